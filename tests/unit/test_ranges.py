"""The numbers that labels stand for."""

import pytest

from popsyn_db._load.controls.ranges import read_range, read_ranges

NUMBERS = [-1, 0, 4, 4.5, 5, 7, 8, 25, 34, 35, 10_000]


@pytest.mark.parametrize(
    ("labels", "held"),
    [
        (["7", "07", "7.0", "7 persons"], [7]),
        (["-1"], [-1]),
        (["4.5"], [4.5]),
        (["25-34", "25_34", "25 to 34", "25_to_34", "25 – 34 years"], [25, 34]),
        (["34+", "34 or more", "34plus", "34_plus", ">=34", "34 years and over"], [34, 35, 10_000]),
        (["over 34", ">34"], [35, 10_000]),
        (["under 5", "<5", "Under_5", "Less than 5"], [-1, 0, 4, 4.5]),
        (["<=4", "4 or less", "up to 4"], [-1, 0, 4]),
        (["$10,000 to $14,999", "10k+"], [10_000]),
    ],
)
def test_a_label_holds_the_numbers_that_it_says(labels, held):
    for label in labels:
        whole = read_range(label)
        assert [n for n in NUMBERS if whole.holds(read_range(str(n)))] == held, label


def interval(one):
    """As mathematicians write it: [18, 65) holds 18 and not 65."""
    (low, above), (high, below) = one.low, one.high
    return f"{'(' if above else '['}{low:g}, {high:g}{')' if below else ']'}"


WORDED = {
    "[18, 65)": "18 bis unter 65 Jahre|von 18 bis unter 65 Jahren|18 - unter 65|"
    "18- bis unter 65-Jährige|18_bis_unter_65|18 tot 65 jaar|de 18 à moins de 65 ans|"
    "18 to under 65|18 to less than 65 years|"
    "18-<65|>=18 and <65|De 18 a menos de 65 años|18 and under 65",
    "[15, 29]": "de 15 à 29 ans|15 à 29 ans|De 15 a 29 años|da 15 a 29 anni|15-29 anni|"
    "Y15-29|Y15T29|"
    "15 a 29 anos|15 - 29 anos|15 bis 29 Jahre|15 t/m 29 jaar|15 tot en met 29|15–29 lat|"
    "od 15 do 29 lat|15 až 29 let|15-29 år|15-29-vuotiaat|Aged 15 to 29 years|From 15 to 29 years|"
    "between 15 and 29|entre 15 et 29 ans|15 years-29 years|age 15-age 29|15~29|15 à 29",
    "[75, inf]": "75 ans ou plus|75 ans et +|75 y más años|De 75 y más años|75 años o más|ab 75|"
    "75 Jahre und älter|75 und mehr Personen|75 u. mehr|75 anni e più|75 anni e oltre|Y_GE75|"
    "75 ou mais anos|75 anos ou mais|75 jaar of ouder|75-plus|vanaf 75 jaar|75 lat i więcej|"
    "75 a více let|75 år og derover|75 år eller eldre|75+ år|75- år|75 vuotta tai enemmän|"
    "Aged 75 years and over|75 years or over|75-or-more-person household|od 75 lat|75 ET PLUS",
    "(75, inf]": "über 75|plus de 75 ans|Más de 75|oltre 75 anni|mais de 75 anos|ouder dan 75 jaar|"
    "powyżej 75 lat|nad 75 let|över 75 år|yli 75|Y_GT75",
    "[-inf, 4]": "fino a 4 anni|Aged 4 years and under|bis 4 Jahre|hasta 4 años|até 4 anos|"
    "jusqu’à 4 ans|4 lata i mniej|do 4 lat|4 ans ou moins|Y_LE4",
    "[-inf, 5)": "unter 5 Jahre|bis unter 5|Moins de 5 ans|- de 5 ans|Menores de 5 años|Y_LT5|"
    "meno di 5 anni|jonger dan 5 jaar|tot 5 jaar|poniżej 5 lat|under 5 år|alle 5-vuotiaat",
    "[1, 1]": "1 person household|1-person household|1 person in household|One person|1 Person|"
    "1-Personen-Haushalt|Haushalte mit 1 Person|1 personne|De 1 año|1 componente|1 persoon|Y1|"
    "1 car or van in household|1 osoba|1.000",
    "[0, 0]": "none|No cars or vans in household|no children",
    "[10000, 20000)": "10.000 bis unter 20.000 Euro|10 000 à moins de 20 000 €|10.000 tot 20.000|"
    "10\u202f000 € - <20\u202f000 €|CHF 10'000 bis unter 20'000|£10,000 to under £20,000|"
    "De 10,000 a menos de 20,000",
    "[10000, 19999]": "10.000 - 19.999 €|10 000-19 999|10.000-19.999 kr.|de 10.000 a 19.999|"
    "EUR 10000-EUR 19999|$10,000-$19,999",
    "(1.5, 2.5]": "über 1,5 bis 2,5|Mais de 1,5 a 2,5|over 1.5 to 2.5|más de 1.5 hasta 2.5",
    "[1000.5, inf]": "1.000,50 € und mehr|1.000,50 €+|$1,000.50+|ab 1 000,5",
    "[0.125, 1.375]": "0.125-1.375",
    "[-5, -1]": "-5--1|-5 to -1",
}


@pytest.mark.parametrize("expected", WORDED)
def test_ranges_as_statistical_offices_word_them(expected):
    labels = WORDED[expected].split("|")
    read = {label: (one := read_range(label)) and interval(one) for label in labels}
    assert read == dict.fromkeys(labels, expected)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (["0 tot 4 jaar", "4 tot 12 jaar", "12 jaar of ouder"], ["[0, 4)", "[4, 12)", "[12, inf]"]),
        (["0 tot 4 jaar", "5 tot 9 jaar", "10 jaar en meer"], ["[0, 4]", "[5, 9]", "[10, inf]"]),
        (["0 bis unter 4", "5 bis unter 9"], ["[0, 4)", "[5, 9)"]),
        (["<25k", "25-75k", "$7.5-10k"], ["[-inf, 25000)", "[25000, 75000]", "[7500, 10000]"]),
        (["0", "1-10k", "500-2k"], ["[0, 0]", "[1, 10000]", "[500, 2000]"]),
        (["0-10k", "10-20k"], ["[0, 10000]", "[10000, 20000]"]),
    ],
)
def test_the_other_labels_show_what_an_end_means(labels, expected):
    assert [interval(one) for one in read_ranges(labels).values()] == expected


@pytest.mark.parametrize(
    "label",
    [
        *("", "total", "nan", "inf", "34-25", "1-2-3", "1,5", "7x", "9" * 400, "no", "no answer"),
        *("10.000-19.999", "under 2.500", "de 1,125 a 1,375", "5 bis unter 5", "17-", "-18 ans"),
        *("do 15 let", "6 months", "unter 6 Monate", "2 Mio.", "Y_OPEN", "y2020", "65¹", "5 10"),
        *("1 person - 2 cars", "1 person under 65", "5 years 100", "15 bis 29 ans", "1 or 3"),
        "persons_1",
    ],
)
def test_anything_else_is_no_range(label):
    assert read_range(label) is None
