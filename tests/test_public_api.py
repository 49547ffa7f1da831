"""Every public function, class and method is documented, and its example runs."""

import doctest
import inspect
import re

import pytest

import mindgrid
from mindgrid import estimators, functions
from mindgrid.workflow.notebook.study_results import StudyResults


def public_objects():
    """Return what users can import, the class that `load_results` gives, and their methods."""
    found = {"StudyResults": StudyResults}
    for module in (mindgrid, estimators, functions):
        for name in module.__all__:
            if callable(getattr(module, name)):
                found[f"{module.__name__}.{name}"] = getattr(module, name)
    for cls in [each for each in found.values() if inspect.isclass(each)]:
        for name, method in inspect.getmembers(cls, inspect.isroutine):
            # scikit-learn documents the methods that it adds.
            is_ours = (getattr(method, "__module__", None) or "").startswith("mindgrid")
            if is_ours and not name.startswith("_"):
                found[method.__qualname__] = method
    return found


PUBLIC = public_objects()
each_object = pytest.mark.parametrize("name", PUBLIC)


@each_object
def test_the_docstring_names_every_parameter_and_has_an_example(name):
    documented = PUBLIC[name]
    text = inspect.getdoc(documented) or ""
    assert inspect.getsource(documented)
    assert re.search(r"^Examples\n-+\n(.*\n)*>>> ", text, re.MULTILINE)
    if documented in (mindgrid.Model, StudyResults):  # Users get these from a function.
        return
    signature = inspect.signature(documented)
    for parameter in set(signature.parameters) - {"self"}:
        assert re.search(rf"^(\w+, )*\**{parameter}(, \w+)*( :|$)", text, re.MULTILINE), parameter
    if inspect.isroutine(documented) and signature.return_annotation not in (None, "None"):
        assert re.search(r"^(Returns|Yields)\n-+$", text, re.MULTILINE)


def test_the_examples_run_and_print_what_they_show(tmp_path, monkeypatch):
    """They share one folder, so a study that several of them run is trained once."""
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for name, documented in PUBLIC.items():
        text = inspect.getdoc(documented) or ""
        runner.run(doctest.DocTestParser().get_doctest(text, {}, name, None, 0))
    assert runner.tries > len(PUBLIC) and runner.failures == 0
