import re

import pytest

from streamdsdt import Config, SettingsError, load_config
from streamdsdt.cli.options import build_config
from support import ROOT


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (
            "[detector]\nfalse_alarms = 0.1",
            "detector: unknown key 'false_alarms'; did you mean 'false_alarm'",
        ),
        ("bins = 1024", "belongs in the section source"),
        ("[detector]\nfalse_alarm = 2", "false_alarm must be"),
        ("[detector]\nscale = 'dBm'", "detector.scale: 'dBm' is not one of power"),
        ("[detector]\nband = '108M:88M'", "band: the range"),
        ("[[source]]\nbins = 'many'", "source[0].bins"),
        ("[[source]]\nrate = 'fast'", "rate: 'fast' is not a frequency"),
        ("[source]\nbins = 64", "two brackets"),
        ("[detector\n", "line 1"),
    ],
)
def test_faults_are_named(config_file, text, said):
    with pytest.raises(SettingsError, match=re.escape(said)):
        load_config(config_file(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_on_windows(tmp_path, encoding):
    (tmp_path / "c.toml").write_bytes("# é\r\n[detector]\r\nseed = 4\r\n".encode(encoding))
    assert load_config(tmp_path / "c.toml").detector.seed == 4


def test_flags_override_the_file_and_leave_the_rest():
    flags = {"false_alarm": 0.2, "seed": 0, "bins": 64, "publish": "7", "rule": None}
    config = build_config(ROOT / "configs" / "gnuradio.toml", flags, ("pull", "8"))
    [source], [sink] = config.source, config.sink
    assert (config.detector.false_alarm, config.detector.seed, sink.address) == (0.2, 0, "7")
    assert (source.type, source.address, source.bins, source.rate) == ("pull", "8", 64, 256e3)


def test_every_setting_is_in_the_manual():
    manual = (ROOT / "docs" / "settings.md").read_text()
    for kind in Config.__annotations__.values():
        for name in getattr(kind, "__args__", [kind])[0].__struct_fields__:
            assert f"`{name}`" in manual


def test_no_break_spaces_from_a_web_page(tmp_path):
    (tmp_path / "c.toml").write_bytes("[detector]\nseed\xa0=\xa07\n".encode())
    assert load_config(tmp_path / "c.toml").detector.seed == 7
