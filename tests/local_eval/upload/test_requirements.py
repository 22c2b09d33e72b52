"""Which archives an upload carries, and in which order."""

import random
import shutil
from pathlib import Path

import pytest

from local_eval.errors import UserError
from local_eval.upload.pack import upload_files
from local_eval.usercode.archives import zip_bytes


def archives(files):
    return {name for name in files if name.endswith((".whl", ".tar.gz"))}


def require(folder, *lines):
    (folder / "requirements.txt").write_text("\n".join(lines))


def test_wheels_are_for_the_image_and_only_those_that_it_lacks(packed, plain, wheel, tmp_path):
    folder, house = plain("p", head="import top\n"), tmp_path / "house"
    needs = ["numpy>=1.0.*", "old; python_version<'3.7'", "new; python_version>'3.7'"]
    top = wheel(house, "top", requires=[*needs, "plots; extra=='plots'"])
    old = wheel(house, "old", tag="cp36-cp36m-manylinux1_x86_64")
    wheel(house, "old", "2.0", tag="cp311-cp311-manylinux1_x86_64")
    wheel(house, "old", "3.0", python=">=3.8")
    lines = (
        f"--no-index\n-f {house}\ntop>=1.*  # a comment\nscipy==1.4.1\nbbokit\nopentuner==0.8.2\n"
    )
    (folder / "requirements.txt").write_text(lines, encoding="utf-16")
    files = packed("p")
    assert files.keys() == {"optimizer.py", "requirements.txt", "install_order.txt", top, old}
    assert files["requirements.txt"] == b"old==1.0\ntop==1.0\n"
    assert files["install_order.txt"].decode().split() == [old, top]
    assert files["optimizer.py"] == (folder / "optimizer.py").read_bytes()
    assert upload_files(folder) == files == upload_files(Path("upload_p.zip"))


@pytest.mark.parametrize(
    ("tag", "fits"),
    [
        ("py2.py3-none-any", True),
        ("cp36-none-any", True),
        ("cp34-abi3-manylinux2010_x86_64", True),
        ("cp36-cp36m-linux_x86_64", True),
        ("cp36-cp36m-manylinux_2_24_x86_64", True),
        ("py3-none-manylinux_2_28_x86_64.manylinux_2_31_x86_64", True),
        ("cp36-cp36m-manylinux_2_31_x86_64", False),
        ("cp37-abi3-manylinux1_x86_64", False),
        ("cp36-cp36m-win_amd64", False),
        ("py2-none-any", False),
    ],
)
def test_a_wheel_laid_in_the_folder_is_packed_if_it_fits(tag, fits, cli, packed, plain, wheel):
    name = wheel(plain("p"), "homemade", tag=tag)
    assert (name in packed("p")) == fits
    assert (f"{name} is left out" in cli.err) != fits


def test_source_archives_are_packed_as_they_are_and_data_stays_data(
    cli, packed, plain, wheel, source_archive
):
    folder = plain("p", head="import kernels\n")
    sections = (
        "base\n\n[docs]\nsphinx\n\n[:python_version<'3']\nenum34\n\n[fast:os_name=='posix']\njit"
    )
    kernels = source_archive(folder, "kernels", requires_txt=sections)
    base, jit = wheel(folder / "more", "base"), wheel(folder / "more", "jit")
    (folder / "weights.zip").write_bytes(zip_bytes({"a/weights.npy": b""}))
    require(folder, "-r more/all.txt")
    (folder / "more/all.txt").write_text(
        f"--find-links=.\n./{base}\nkernels[fast]==1.0 \\\n --hash=a:b"
    )
    files = packed("p")
    assert files["install_order.txt"].decode().split() == [base, jit, kernels] and not cli.err
    assert files[kernels] == (folder / kernels).read_bytes() and "weights.zip" in files


def test_the_order_follows_the_users_list_and_the_dependencies(cli, packed, plain, wheel):
    rng = random.Random(0)
    for round_ in range(10):
        folder, names = plain(f"p{round_}"), rng.sample("abcdef", 6)
        needs = {name: rng.sample(names[:i], min(i, 2)) for i, name in enumerate(names)}
        for name in names:
            wheel(folder, name, requires=needs[name])
        stale = [f"{name}-0.1.tar.gz" for name in rng.sample("abcdefg", 5)]
        (folder / "install_order.txt").write_text("\r\n".join(stale))
        files = packed(folder)
        order = files["install_order.txt"].decode().split()
        assert sorted(order) == sorted(archives(files)) and "install_order.txt" in cli.err
        place = {filename[0]: i for i, filename in enumerate(order)}
        assert all(place[need] < place[name] for name in names for need in needs[name])
    folder = plain("free")
    listed = "".join(f"{wheel(folder, name)}\n" for name in "bca")
    (folder / "install_order.txt").write_text(listed)
    assert packed(folder)["install_order.txt"].decode() == listed and not cli.err


def test_a_later_need_overturns_an_earlier_choice(packed, plain, wheel, tmp_path):
    house = tmp_path / "house"
    wheel(house, "shared", "2.0", requires=["heavy"])
    wheel(house, "heavy")
    wheel(house, "cma", "2.8")
    expected = {
        wheel(house, "shared", "1.0"),
        wheel(house, "cma", "2.7"),
        wheel(house, "picky", requires=["shared<2", "cma<3"]),
    }
    require(plain("p"), f"-f {house}", "-c bounds.txt", "shared", "cma", "picky")
    (tmp_path / "p/bounds.txt").write_text("cma!=2.8\nunasked==1\n")
    assert archives(packed("p")) == expected


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["a==1.0", "a==2.0"], ["a==1.0 (requirements.txt, line 1)", "line 2) conflict"]),
        (["numpy==1.18.5", "modern"], ["numpy==1.18.5", "numpy>=1.19 (needed by modern 1.0)"]),
        (["modern"], ["no wheel of numpy>=1.19", "conflicts with the image's numpy 1.18.5"]),
        (["", "-r gone.txt"], ["line 2", "no file gone.txt"]),
        (["scipy = 1.4"], ["line 1", "cannot read 'scipy = 1.4'"]),
        (["./gone-1.0.tar.gz"], ["line 1", "no such file"]),
    ],
)
def test_requirements_that_cannot_be_met_are_named(lines, words, refused, plain, wheel, tmp_path):
    wheel(tmp_path / "house", "modern", requires=["numpy>=1.19"])
    require(plain("p"), *lines, "-f ../house")
    message = refused("pack p")
    assert all(word in message for word in words), message


def test_a_broken_wheel_is_named(refused, plain):
    (plain("p") / "a-1.0-py3-none-any.whl").write_text("a pointer to large files")
    assert "a-1.0-py3-none-any.whl is not a readable package" in refused("pack p")


def test_the_advice_for_an_unreachable_repository_works(packed, refused, plain, wheel, tmp_path):
    folder = plain("p")
    require(folder, f"git+file://{tmp_path}/Home_Made.git@master")
    assert "replace it with the package's name and lay its wheel" in refused("pack p")
    name = wheel(folder, "home_made")
    assert archives(packed("p")) == {name}
    require(folder, "home-made")
    assert archives(packed("p")) == {name}


def test_a_download_is_kept_until_refresh(packed, plain, wheel, tmp_path, monkeypatch):
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path / "index"))
    first = wheel(tmp_path / "index", "unpinned", tag="cp36-cp36m-manylinux_2_24_x86_64")
    require(plain("p"), "unpinned")
    assert archives(packed("p")) == {first}
    second = wheel(tmp_path / "index", "unpinned", "2.0")
    assert archives(upload_files(Path("p"))) == {first}
    assert archives(packed("p", "--refresh")) == {second} == archives(upload_files(Path("p")))


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        ({"requirements.txt": "absent==1"}, "no wheel or source archive of absent==1"),
        ({"requirements.txt": "cma==2.7.0"}, "conflicts with the image's 3.0.3"),
        ({"requirements.txt": "git+https://example.org/TuRBO.git@master"}, "no archive of turbo"),
        ({"install_order.txt": "a-1.tar.gz"}, "names a-1.tar.gz, which is not in the zip"),
    ],
)
def test_a_zip_that_lacks_archives_is_refused(extra, words, tmp_path):
    files = {"optimizer.py": b""} | {name: text.encode() for name, text in extra.items()}
    (tmp_path / "a.zip").write_bytes(zip_bytes(files))
    with pytest.raises(UserError, match=words):
        upload_files(tmp_path / "a.zip")


def test_a_zip_of_the_starter_kit_is_taken_as_it_is(tmp_path):
    files = {
        "optimizer.py": b"(n := 1)",
        "requirements.txt": b"git+https://example.org/Trust-Regions.git@master\nnumpy\n",
        "region-0.0.1.zip": zip_bytes({"region/setup.py": b""}),
    }
    (tmp_path / "a.zip").write_bytes(zip_bytes(files))
    assert upload_files(tmp_path / "a.zip") == files


@pytest.mark.slow
@pytest.mark.parametrize("in_image", [False, True])
def test_a_git_line_follows_its_branch(in_image, request, packed, plain, repository, monkeypatch):
    if in_image:
        request.getfixturevalue("image")
    else:
        monkeypatch.delenv("PIP_NO_INDEX")  # today's pip may need setuptools for the build
    source = repository("1.0")
    require(plain("p"), f"git+file://{source}@trunk")
    assert archives(packed("p")) == {"region-1.0-py3-none-any.whl"}
    repository("1.1")
    files = packed("p")
    assert files["requirements.txt"] == b"region==1.1\n"
    shutil.rmtree(source)
    assert packed("p") == files


@pytest.mark.slow
def test_archives_that_do_not_state_their_needs_are_built(
    image, packed, plain, wheel, source_archive, tmp_path
):
    folder = plain("p")
    base = wheel(tmp_path / "house", "base")
    quiet = source_archive(folder, "quiet", requires=["base"], requires_txt=None)
    source_archive(folder, "isolated", more={"pyproject.toml": ""})
    require(folder, "-f ../house")
    order = packed("p")["install_order.txt"].decode().split()
    assert order == ["isolated-1.0-py3-none-any.whl", base, quiet]
