import numpy as np
import pytest

from pdmpdsl import ModelError
from pdmpdsl.io.waveforms import read_waveform
from pdmpdsl.model.unit_text import conversion

CLEAN = "t,V\n0,-80\n0.5,-80.25\n1250,20\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8"):
        file = tmp_path / "wave.csv"
        file.write_bytes(text.encode(encoding))
        return read_waveform(str(file), "V", ("ms", "mV"), conversion)

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.removeprefix("t,V\n").rstrip(),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n,,,\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace("-", "−"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "Cell 3, second sweep\nSampling rate,10000\n\n" + CLEAN + "# the end\n",
        't,V\n"0","-80"\n"0,5","-80,25"\n"1.250","20"\n',
        't,V\n0,-80\n0.5,-80.25\n"1,250",2.0E+01\n',
        "t;V\n0;-80\n0,5;-80,25\n1\u00a0250;20\n",
        "V,Time\n-80,0\n-80.25,0.5\n20,1250\n",
        ",t,V\n0,0,-80\n1,0.5,-80.25\n2,1250,20\n",
        "path,t,I,V\n0,0,1,-80\n0,0.5,1,-80.25\n0,1250,1,20\n",
        CLEAN.replace("t,V", "TIME (MS),VOLTAGE (MV)"),
        "time_s,Vm [V]\n0,-0.08\n0.0005,-0.08025\n1.25,0.02\n",
        "time,voltage\ns,V\n0,-0.08\n0.0005,-0.08025\n1.25,0.02\n",
        "# t [µs] V [mV]\n0 -80\n500 -80.25\n1250000 20\n",
    ],
)
def test_every_way_of_saving_gives_the_same_waveform(read, text):
    np.testing.assert_allclose(read(text), [[0, 0.5, 1250], [-80, -80.25, 20]], rtol=1e-15)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(read, encoding):
    assert read("t (µs),V\n0,1\n2000,3\n", encoding)[0].tolist() == [0, 2]


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("", 1, "two rows of numbers"),
        ("t,V\n0,1\n", 2, "two rows of numbers"),
        ("t,V\n0,1\n1,\n2,3\n", 3, "missing"),
        ("t,V\n0,1\n1,NaN\n2,3\n", 3, "`NaN` is not a finite number"),
        ("t,V\n0,1\n1,1e999\n2,3\n", 3, "not a finite number"),
        ("t,V\n#DIV/0!,1\n1,2\n2,3\n", 2, "`#DIV/0!` is not"),
        ("O,1\n\n1,2\n2,3\n", 1, "`O` is not"),
        ("t,V\n0,1\n2,2\n1,3\n", 4, "goes back from 2 to 1"),
        ("t,V\n0,1\n0,5,2\n1,3\n", 3, "decimal comma"),
        ("0,1,2\n1,2,3\n", 1, "3 columns"),
        ("t;V\n0;1\n1,000;2\n", 3, "thousands separator"),
        ("t;V\n0;1\n1.000;2\n", 3, "thousands separator"),
        ("t;V\n0,5;1\n1.5;2\n", 3, "different decimal marks"),
        ("t;V\n0,5;1\n1;2\n1.5;2\n", 4, "different decimal marks"),
        ("t,I (pA)\n0,1\n1,2\n", 1, "`pA` is not a unit that converts"),
        ("time (s) membrane potential (V)\n0 1\n1 2\n", 1, "do not line up"),
        ("# t (s)  V (V)\n0\t1\n1\t2\n", 1, "do not line up"),
        ("t,command_V\n0,1\n1,2\n", 1, "the name or its unit"),
    ],
)
def test_what_is_in_doubt_is_refused_at_its_line(read, text, line, message):
    with pytest.raises(ModelError, match=message) as caught:
        read(text)
    assert caught.value.span.line == line
