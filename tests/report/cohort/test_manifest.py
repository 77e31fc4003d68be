import pytest

from afstream.report.cohort.manifest import read_manifest
from afstream.stream import InputError

CLEAN = "patient,recording,phase,group,start_s,end_s\nMüller,a/1.edf,pre,A,1.5,90\nMüller,a/1.edf,post,A,120,\n"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "m.csv").write_bytes(text.encode(encoding))
    return read_manifest(tmp_path / "m.csv")


def test_paths_are_relative_to_the_manifest(tmp_path):
    first, second = read(tmp_path, CLEAN + "x,sim://steady?seed=1\n").entries[::2]
    assert (first.address, first.start_s, first.stop_s) == (str(tmp_path / "a" / "1.edf"), 1.5, 90)
    assert (second.address, second.start_s, second.phase) == ("sim://steady?seed=1", None, "")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN.replace(",", ";").replace("1.5", "1,5").replace("\n", "\r\n"), "cp1252"),
        (CLEAN.replace(",", "\t"), "utf-16"),
        ("Recordings\n\n" + CLEAN.replace("1.5", '"1,5"') + ",,,,,\n# more, later\n", "utf-8-sig"),
        ("Stop (s),FILE,Subject ID,Start,Arm,Condition\n90,a/1.edf,Müller,1.5,A,pre\n"
         "NA,a/1.edf,müller,2:00,,post\n", "utf-8"),
        ("patient,session,path,phase,group,from [min],to\nMüller,a/1.edf,,pre,A,0.025,1:30\n"
         "Müller,,a/1.edf,post,a,2\n", "utf-8"),
        ("patient,recording,phase,group,time range\nMüller,a/1.edf,pre,A,1.5 - 90\n"
         "Müller,a/1.edf,post,A,120-\n", "utf-8"),
        (CLEAN.replace("_s,end_s", ",end\n,,,,[ms],s").replace("1.5", "1 500").replace("120", "120000"), "utf-8"),
        (CLEAN + CLEAN, "utf-8"),
    ],
)  # fmt: skip
def test_a_manifest_as_people_save_it_equals_the_clean_one(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding) == read(tmp_path, CLEAN)


def test_a_windows_path_works_everywhere(tmp_path):
    assert read(tmp_path, "file\na\\1.edf\n").entries[0].address == str(tmp_path / "a" / "1.edf")


def test_a_column_that_is_not_used_is_named(tmp_path):
    assert read(tmp_path, "patient,file,strat,age\np,a.edf,3,70\n").ignored_columns == ["strat", "age"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no column named recording"),
        ("p1,a.edf\n", "no column named recording"),
        ("patient,recording\n", "lists no recording"),
        ("patient,recording\np1,\n", "names no recording"),
        ("recording,start\na.edf,soon\n", "'soon' is no time"),
        ("recording,start\na.edf,-5\n", "'-5' is no time"),
        ("recording,start,end\na.edf,60,30\n", "not after its start"),
        ("recording,start\na.edf,1,5\n", "more cells than the header"),
        ('recording,start\na.edf,"1,200"\n', "could be 1200"),
        ("recording;start;end\na.edf;0,5;1.200\n", "could be 1200"),
        ("recording,session\na.edf,b\n", "two columns"),
        ("patient,recording,group\np,a.edf,x\np,b.edf,y\n", "groups x and y"),
    ],
)
def test_what_cannot_be_understood_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
