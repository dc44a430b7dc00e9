import pytest

from tests.imputing import copier
from tests.support import install, read_records, run, write_vcf


@pytest.fixture(autouse=True)
def plugin(toy):
    install(toy, "hapcore-copier", "tests.imputing.copier")
    copier.SEEN.clear()


@pytest.fixture
def impute(tmp_path):
    """Takes the records of an input and of a panel, as `vcf_text` does, and gives those of the output.

    What the command said is left in its attribute `said`.
    """

    def impute(records, panel, *arguments, samples="A", people="P Q", header=()):
        given = [write_vcf(tmp_path / "in.vcf", records, samples, header)] if records is not None else []
        if isinstance(panel, list):
            panel = write_vcf(tmp_path / "panel.vcf", panel, people)
        result = run(
            "impute", *given, "--panel", panel, "--solver=copier", "-o", tmp_path / "out.vcf", *arguments
        )
        impute.said = result.stderr
        assert result.exit_code in (0, 2), result.stderr
        return read_records(tmp_path / "out.vcf") if result.exit_code == 0 else None

    return impute
