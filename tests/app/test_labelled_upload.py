"""A file with value labels, from the upload to the answer."""

import pyreadstat
import pytest

from tests.app.reading import estimated, finish
from tests.files.test_labels_and_codes import LABELS, SURVEY


def test_an_uploaded_scale_is_both_its_codes_and_its_labels(app, tmp_path):
    pyreadstat.write_sav(SURVEY, tmp_path / "a", variable_value_labels=LABELS)
    app.session_state.source = "Upload"
    app.run()
    app.sidebar.file_uploader[0].set_value(("a.sav", (tmp_path / "a").read_bytes(), "")).run()
    formula = 'mean(view) + prob(age == "90 or older") + ols(y ~ view)[view=High]'
    app.session_state.formula = formula
    app.run()
    finish(app)
    assert estimated(app).plug_in == pytest.approx(26 / 8 + 2 / 8 + 7)
