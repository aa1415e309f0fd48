"""A run balances the sample's columns that no control counts."""

from tests.region import TABLES, TOTAL, many_zones

WITHOUT_PERSONS = TABLES.replace('[persons]\n    file = "persons.csv"\n    household = "id"\n', "")


def test_each_zone_gets_its_share_of_an_uncontrolled_column(town):
    # A third of the sample each has 0 cars, 1 car and no answer, in no order of their ids.
    cars = [("0", "1", "")[number * 37 % 61 % 3] for number in range(1, 61)]
    rows = "".join(f"h{number},A,10,{car}\n" for number, car in enumerate(cars))
    town.write(households=f"id,area,w,cars\n{rows}", **many_zones(10, 6, 0, 0, 0))
    town.configure(TOTAL, tables=WITHOUT_PERSONS).run()
    counts = town.column("select count(*) from town.households group by zone, cars")
    assert counts.count(2) >= 24  # of 30. By chance it would be 10: C(20, 2) C(40, 4) / C(60, 6)
