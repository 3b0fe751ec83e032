"""Stores results of the release with their answers, and lists its signatures.

    python -m tests.released.make PATH

PATH is a built checkout of 77df662. Questions that the release refuses are printed and left out.
"""

import dataclasses
import inspect
import json
import pickle
import sys
import warnings
import zipfile
from pathlib import Path

import tests


def signatures():
    """The release's own list, with the constructors of dataclasses that have no private field."""
    from tests.conventions.test_promises import describe, signature
    from tests.released.answers import find

    for line in describe():
        is_class = line.count(".") <= 2 and line.replace(".", "").isidentifier()
        value = find(line) if is_class and line.rpartition(".")[2][0].isupper() else None
        names = inspect.signature(value).parameters if dataclasses.is_dataclass(value) else ()
        is_public = names and not any(name.startswith("_") for name in names)
        yield line + signature(value) if is_public else line


def main(release):
    # Both relcore and the catalogue of calls are then the release's.
    sys.path.insert(0, str(release))
    tests.__path__.insert(0, str(release / "tests"))
    import relcore
    from tests.released.answers import ARCHIVE, ask, public_name, record
    from tests.released.cases import all_cases
    from tests.released.questions import questions

    assert Path(relcore.__file__).is_relative_to(release)
    api = Path(__file__).parents[1] / "conventions" / "public_api.txt"
    api.write_text("".join(f"{line}\n" for line in signatures()))
    warnings.simplefilter("ignore")
    with zipfile.ZipFile(ARCHIVE, "w") as archive:
        for case, result, arguments in all_cases():
            stored, answers = pickle.dumps(result, protocol=4), {}
            for question in questions(case, result, arguments):
                try:
                    answer = record(ask(question, pickle.loads(stored)))
                except (relcore.InputError, relcore.NoEstimateError, TypeError) as error:
                    print(f"{case}: {question[:60]}: {error}")
                    continue
                if answer != ["drawn", []]:
                    answers[question] = answer
            text = json.dumps({"class": public_name(type(result)), "answers": answers})
            for suffix, content in [("pickle", stored), ("json", text)]:
                entry = zipfile.ZipInfo(f"{case}.{suffix}")
                archive.writestr(entry, content, zipfile.ZIP_DEFLATED, 9)


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
