"""Controls for marginals whose stacked headers give a variable and its categories."""

from collections import defaultdict
from collections.abc import Iterable

from popsyn_db._starting.importing.imported import Imported
from popsyn_db._starting.importing.input_file import InputFile, id_key
from popsyn_db._starting.importing.terms import sql_column


def labels_of(marginals: InputFile) -> dict[str, list[str]]:
    """List each variable's categories, from joined headers such as "cars:none"."""
    labels = defaultdict(list)
    for header in marginals.headers:
        variable, _, label = header.partition(":")
        if label:
            labels[variable].append(label)
    return dict(labels)


def add_labelled_controls(
    variables: Iterable[str],
    of: str,
    sample: InputFile,
    marginals: InputFile,
    source: str,
    to: Imported,
) -> None:
    """Add a control for each variable. `source` is the marginals' name in the project file."""
    labels = labels_of(marginals)
    for variable in variables:
        if variable not in labels or variable not in sample.headers:
            lacking = sample if variable in labels else marginals
            to.add_untranslated(variable, f"{lacking.path.name} has no such column.")
            continue
        first, *others = labels[variable]
        if not others and set(map(id_key, sample.values(variable))) == {id_key(first)}:
            to.add_control(variable, source, of=of, total=f"{variable}:{first}")
        else:
            to.add_control(variable, source, of=of, by=sql_column(variable), prefix=f"{variable}:")
