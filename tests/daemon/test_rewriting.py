import pytest

from bcid.core.errors import BcidError
from bcid.daemon.configuration.config import load_config
from bcid.daemon.configuration.rewriting import write_source

CONFIGS = [
    '# Zoë\'s cap\n[Sources.cap]\nURL = "sim:?old" # left port\n\n[Sources.emg]\nurl = "sim:"\n[lsl]\nevents = true\n',
    'sources.cap.url = "sim:?old"\nsources.emg.url = "sim:"\n',
    'sources = { cap = { url = "sim:?old" }, emg = { url = "sim:" } }\n',
    '[sources.cap]\nurl = "sim:?old"\n[lsl]\nevents = true\n[sources.emg]\nurl = "sim:"\n',
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", CONFIGS)
def test_only_the_first_address_changes_and_every_old_file_is_kept(tmp_path, text, encoding):
    path = tmp_path / "config.toml"
    path.write_bytes(text.encode(encoding))
    first = write_source(path, "sim:?new", replace=True)
    assert path.read_text() == text.replace("?old", "?new")
    second = write_source(path, 'lsl:a "b" \\c', replace=True)
    assert load_config(path).sources == {"cap": 'lsl:a "b" \\c', "emg": "sim:"}
    assert first.read_bytes() == text.encode(encoding)
    assert "?new" in second.read_text()


@pytest.mark.parametrize(("text", "replace"), [(CONFIGS[0], False), ("[sources.cap\n", True)])
def test_a_refusal_leaves_the_file_alone(tmp_path, text, replace):
    path = tmp_path / "config.toml"
    path.write_text(text)
    with pytest.raises(BcidError, match=r"config\.toml"):
        write_source(path, "sim:", replace=replace)
    assert path.read_text() == text
    assert not list(tmp_path.glob("*.bak"))
