from irp_core.cohort.describe import Trait, describe
from tests.cohort.helpers import write_rows


def test_a_file_set_with_its_own_phenotype(prefix):
    assert describe(prefix)[:5] == (120, 8, "binary", 40, 80)


def test_files_beside_the_genotypes(toy, tmp_path):
    rows = [[*row[:2], row[5], i / 3, f"note{i}"] for i, row in enumerate(toy.fam)]
    write_rows(tmp_path / "toy.pheno", [["FID", "IID", "cd", "bmi", "comment"], *rows])
    write_rows(tmp_path / "toy.covar", [["IID", "age"], *(row[1:4:2] for row in rows)])
    write_rows(tmp_path / "other.pheno", [["x", "y", 1]])
    (tmp_path / "notes.txt").write_bytes(b"\0\1\2\3")
    for row in toy.fam:
        row[5] = "-9"
    found = describe(toy.write(tmp_path / "toy"))
    assert (found.trait, found.n_cases) == ("absent", None)
    (phenotypes,), (covariates,) = found.phenotype_files, found.covariate_files
    assert phenotypes.traits == [
        Trait("cd", "binary", 120, 40, 80),
        Trait("bmi", "quantitative", 120, None, None),
    ]
    assert (covariates.path.name, covariates.columns) == ("toy.covar", ["age"])
