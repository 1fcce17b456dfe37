"""Lists of files, and files among them that hold nothing of the channel."""

import pytest
from helpers_inputs import GPS, assert_samples, inventory_of, noise, write_frames, write_gwpy

from ulbdm_core.config.channel import ChannelConfig
from ulbdm_core.errors import UserError
from ulbdm_core.strain.file_lists import input_files
from ulbdm_core.strain.inventory import kept_inventory

H = noise(64)
ROWS = [
    "{path} {gps} 4 0 0",
    "{path}\t{gps}.000000 4.000000  0.000000 0.000000",
    "{path}",
    "{path.name}",
    "{uri}",
    "file://localhost{path}",
    "H H1_X {gps} 4 {uri}",
]


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("row", ROWS)
def test_each_kind_of_list_and_its_vanished_strain(tmp_path, row, nested):
    (folder := tmp_path / "run 1").mkdir()
    paths = [write_gwpy(folder / f"{i}.h5", H, GPS + 4 * i) for i in range(3)]
    rows = [row.format(path=p, uri=p.as_uri(), gps=GPS + 4 * i) for i, p in enumerate(paths)]
    (listing := folder / "list").write_text("\n".join(rows))
    if nested:
        (listing := tmp_path / "top").write_text(f"{folder}/list {GPS} 12\n{listing} {GPS} 12\n")
    config = ChannelConfig(files=str(listing))
    assert input_files(config) == paths
    paths[0].unlink()
    assert input_files(config, {str(paths[0])}) == paths[1:]
    with pytest.raises(UserError, match=r"list, line 1: .*0\.h5 does not exist"):
        input_files(config, {str(paths[1])})


def test_a_file_url_in_the_configuration(tmp_path):
    path = write_gwpy(tmp_path / "a b.h5", H)
    assert input_files(ChannelConfig(files=path.as_uri())) == [path]


@pytest.mark.parametrize("name", [None, "H1:STRAIN"])
def test_files_and_frames_without_the_channel_are_gaps(tmp_path, name):
    strain, other = {"H1:STRAIN": (H, 16)}, {"H1:PEM-X": (H, 16)}
    write_frames(tmp_path / "0", strain, frames=4, empty=[0, 2])
    write_frames(tmp_path / "1", strain, GPS + 4, empty=[0])
    write_frames(tmp_path / "2", other, GPS + 8, unit="count")
    write_frames(tmp_path / "3", other | {"H1:PEM-Y": (H, 16)}, GPS + 12)
    write_gwpy(tmp_path / "4", H[:0], GPS + 16)
    (tmp_path / "5").touch()
    assert_samples(tmp_path / "*", (GPS + 1, H[16:32]), (GPS + 3, H[48:]), name=name)
    files, frames = inventory_of(tmp_path / "*", name=name).warnings
    assert f"{tmp_path / '1'} and 4 more files" in files and str(tmp_path / "0") in frames
    with pytest.raises(UserError, match=r"1 (holds no data|has no series)"):
        inventory_of(tmp_path / "[1345]", name=name)
    write_frames(tmp_path / "6", {"L1:STRAIN": (H, 16)}, GPS + 20)
    with pytest.raises(UserError, match="6 holds data of L1"):
        inventory_of(tmp_path / "*", name=name)


def test_files_without_strain_are_excused_with_it(tmp_path):
    strain = write_gwpy(tmp_path / "a.h5", H)
    (empty := tmp_path / "b.h5").touch()
    (inner := tmp_path / "inner.ffl").write_text(f"{strain}\n{empty}\n")
    (tmp_path / "top").write_text(f"{inner} {GPS} 8\n")
    config = ChannelConfig(files=str(tmp_path / "top"))
    excused = {str(strain), *kept_inventory("H1", config, (), tmp_path).other_files}
    for path in strain, empty, inner:
        path.unlink()
        assert kept_inventory("H1", config, excused, tmp_path) is None
