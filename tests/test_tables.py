"""Tables as other programs export them, in random dialects, and damaged at random."""

import gzip
import io
import json
import struct
import tracemalloc
import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from processes import ROOT, command_line, execute, launch, summary
from shortcuts import in_sweep

import parfc
from parfc.inputs import files
from parfc.inputs.missing import Missing
from parfc.storage import checkpoint

X, U = np.array([10, 10.5, 12, 13.25, 15, 16]), np.array([0, 1.5, 0.25, 2, 0.125, 0])
AWKWARD = {
    "gnuplot": "# x y type\n0 0 i\n1 1 i\n2 0 i\n",
    "note first": "distance,conc,note\n0,9,injection well\n1,1,\n2,0,\n",
    "note later": "x,u,note\n0,0,\n1,1,peak\n2,0,\n",
    "pandas unnamed": "0,1\n10,0\n11,1\n12,0\n",
    "r rownames units": '"x" "u (mg/L)"\n"1" 10 0\n"2" 11 1\n"3" 12 0\n',
    "r vector": '"","x"\n"1",0.2\n"2",0.9\n"3",0.1\n',
    "r write table": '"x" "u"\n"1" 10 0\n"2" 11 1\n"3" 12 0\n',
    "swapped comment": "# U X\n0.9 2\n0.5 3\n0.1 4\n",
    "swapped emptynote": "u,x,note\n0.9,2,\n0.5,3,\n0.1,4,\n",
    "text columns": "site,reach,x_m,conc\nAB1,upper,0,0.5\nAB1,upper,1,0.7\nAB1,upper,2,0.1\n",
}
SOLVE = "solve --alpha 1.5 --domain -20 30 --points 999 --time 1 --steps 20 --json"


def read(content, columns=None, **choices):
    Path("data").write_bytes(content if isinstance(content, bytes) else content.encode())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", parfc.ParfcWarning)
        return parfc.read_initial("data", columns, **choices)


def rows(pattern):
    return "".join(
        pattern.format(x=x, u=u, k=k, n=k + 1) + "\n" for k, (x, u) in enumerate(zip(X, U, strict=True))
    )


@pytest.mark.parametrize(
    ("name", "span", "mass", "warns"),
    [
        ("note first", [0, 2], 5.5, False),
        ("note later", [0, 2], 1, False),
        ("gnuplot", [0, 2], 1, False),
        ("r rownames units", [10, 12], 1, False),
        ("r write table", [10, 12], 1, False),
        ("pandas unnamed", [10, 12], 1, True),
        ("swapped comment", [2, 4], 1, False),
        ("swapped emptynote", [2, 4], 1, False),
        ("text columns", [0, 2], 1, False),
    ],
)
def test_tables_that_were_once_misread(name, span, mass, warns):
    table = read(AWKWARD[name])
    assert (table.summary["range"], table.summary["mass"], bool(table.warnings)) == (
        span,
        pytest.approx(mass),
        warns,
    )


@pytest.mark.parametrize(
    "content",
    [
        '"","dist","conc"\n' + rows('"{n}",{x},{u}'),
        '"";"x";"u"\n' + rows('"{n}";{x};{u}').replace(".", ","),
        '"dist" "conc"\n' + rows('"{n}" {x} {u}'),
        '"V1" "V2"\n' + rows('"{n}" {x} {u}'),
        rows('"{n}" {x} {u}'),
        '"site" "x" "u"\n' + rows('"{n}" "upper reach" {x} {u}'),
        ",0,1\n" + rows("{k},{x},{u}"),
        "Unnamed: 0,a,b\n" + rows("{k},{x},{u}"),
        ",conc\n" + rows("{x},{u}"),
        "\tx\tu\n" + rows("{k}\t{x}\t{u}"),
        "# x (m) u (mg/L)\n" + rows("{x:.18e} {u:.18e}"),
        " ".join(map(str, X)) + "\n" + " ".join(map(str, U)),
        rows("   {x:.7e}   {u:.7e}"),
        "Var1,Var2\n" + rows("{x},{u}"),
        "Distance\tConcentration\nm\tmg/L\n\tRun 2 of May\n" + rows("{x}\t{u}"),
        "A\tB\n--\t--\n" + rows("{x}\t{u}"),
        '\n# Curve 0 of 1, 6 points\n# Curve title: "f(x)"\n# x y type\n' + rows("{x}  {u}  i") + "\n\n",
        "x[m] u[mg/L] err\n" + rows("{x} {u} 0.1"),
        "err u (mg / L) x (m)\n" + rows("0.1 {u} {x}"),
        "x,u\nm,1\n" + rows("{x},{u}"),
        "date,x,u,note\n" + rows('2024-05-0{n},{x},{u},"a; b, #{k}"'),
        rows("W{n},{x},{u}"),
        "x\tu\ncm\tmg/l\n\tsurvey 2\n" + rows("{x}\t{u}"),
        ";[mmol/l]\nday;Br\n" + rows("{x};{u}"),
        'note,"x\n(m)",u\n' + rows('"seen on\nday {n}, late",{x},{u}'),
        "x,u,note\n" + rows('{x},{u},"'),
        rows("{x} 2024-05-0{n} {u}").replace(".", ","),
        "Sample #,x,u\n" + rows("Well #{n},{x},{u}"),
        "Concentration profile\n" + rows("{x} {u}"),
        "# u against x\nsite,a,b\n" + rows("A,{x},{u}"),
        "```csv\nx,u\n" + rows("{x},{u}") + "```\n",
        "x,u,u_err,x_err\n" + rows("{x},{u},0.1,0.2"),
    ],
)
def test_default_exports(content):
    table = read(content)
    np.testing.assert_array_equal(table(X), U)
    assert not table.warnings and table.summary["rows"] == len(X)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (AWKWARD["r vector"], "line 2: only one column"),
        (",0\n" + rows("{k},{u}"), "only one column"),
        ("a,b,c\n" + rows("{x},{u},1"), "line 2: 3 columns.*--columns"),
        ("x,u\n" + rows("{x},{u}").replace(".", ","), "4 columns"),
        ("site,a,b\nW0,NA,1\n" + rows("W{n},{x},{u}"), "line 2: x is 'NA'"),
        ("site,x,u,err\n" + rows("A,{x} m,{u},0.1"), "line 2: x is '10.0 m'"),
        ("site,x,u\n" + rows("A,{x},{u}") + "Total,70,4", "line 8: 'Total'"),
        ("x;u\n1;2\n1.200,5;3\n", "line 3: .*thousands"),
        ("x\tu\n10,5\t\n11,5\t2\n12,5\t1\n", "line 2: the value of u is missing"),
        ("a,b,c\n0,ND,7\n1,ND,8\n2,ND,9\n", "3 columns"),
        ("x u err\n1 0.1\n" + rows("{x} {u} 0.1"), "line 2: a value is missing"),
    ],
)
def test_what_cannot_be_known_is_refused(content, cause):
    with pytest.raises(parfc.InputError, match=cause):
        read(content).check_gaps((-np.inf, np.inf))


def test_columns_settle_it(cli, refused):
    Path("a.csv").write_text("t,depth (m),c\n" + rows("5,{x},{u}"))
    for columns in ("depth c", "2 3", "'depth (m)' 3"):
        table = cli(f"{SOLVE} --initial a.csv --columns {columns}").json["table"]
        assert (table["columns"], table["rows"], table["range"]) == (["depth (m)", "c"], 6, [10, 16])
    assert "did you mean" in refused(f"{SOLVE} --initial a.csv --columns dept_(m) c")
    assert "count from 1" in refused(f"{SOLVE} --initial a.csv --columns 0 1")
    assert "needs a table" in refused(f"{SOLVE} --columns 1 2")
    ambiguous = "0,1\n1,2\n2,0\n"
    assert "--columns 0 1" in read(ambiguous).warnings[0]
    assert [read(ambiguous, columns).summary["rows"] for columns in ((1, 2), (0, 1))] == [3, 2]


@pytest.mark.parametrize("mark", [">100", "n/a", "NaN", "85.2 J", "<LOD", "ND", "", "lost", "x", "M"])
@pytest.mark.parametrize("header", ["", "distance,conc,site\n", "a,b,c\nm,mg/L,\n"])
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_a_damaged_first_row_is_refused_or_skipped_on_request(mark, header, separator):
    text = f"{header}1,{mark},at the source\n2,{mark},mill pond\n{rows('{x},{u},ford')}"
    text = text.replace(",", separator)
    with pytest.raises(parfc.InputError, match=f"line {header.count(chr(10)) + 1}: .*--missing"):
        read(text).check_gaps((0, 20))
    table = read(text, missing=[mark.lower()])
    assert (table.summary["rows"], table.summary["skipped"], table(X).tolist()) == (6, 2, U.tolist())


@pytest.mark.parametrize(
    ("content", "count", "mass"),
    [
        ("0,1\n0.5,0.8\n1.0,0.4\n1.5,0.0\n", 4, 0.85),
        (",conc\n0,0\n1,2\n2,0\n", 3, 2),
        ("a b\n0 1\n10 1\n11 1\n", 3, 11),
        ("depth,conc,unit\n1,1,mg/L\n2,3,mg/L\n3,1,mg/L\n", 3, 4),
        (",0,1\n,1,1\n,2,1\n", 3, 2),
    ],
)
def test_a_first_row_that_looks_like_a_heading_is_kept(content, count, mass):
    summary = read(content).summary
    assert (summary["rows"], summary["mass"]) == (count, pytest.approx(mass))


@pytest.mark.parametrize("head", ["Run 7\n", "0 not detected\n", "x u\nnot detected 1\n", "0 NA\nx u\n"])
def test_a_line_with_a_value_is_not_passed_over_in_silence(head):
    try:
        said = read(head + rows("{x} {u}")).warnings[0]
    except parfc.InputError as error:
        said = str(error)
    assert f"line {2 if 'x u' in head else 1}" in said


@pytest.mark.parametrize(
    ("names", "role", "taken", "warns"),
    [
        ("x,u,v", "velocity", ["x", "v"], False),
        ("x,u,v", "initial", ["x", "u"], False),
        ("x,y,D (m2/s)", "coefficient", ["x", "D (m2/s)"], False),
        ("X,K,k", "sink", ["X", "k"], False),
        ("X,k,K", "diffusivity", ["X", "K"], False),
        ("position,porosity,Velocity", "velocity", ["position", "Velocity"], False),
        ("x,u,porosity", "sink", ["x", "u"], True),
        ("x,y,porosity", "initial", ["x", "y"], True),
    ],
)
def test_the_role_chooses_the_column(names, role, taken, warns):
    table = read(f"{names}\n" + rows("{x},{u},{n}"), role=role)
    assert (table.summary["columns"], bool(table.warnings)) == (taken, warns)


@pytest.mark.parametrize(
    ("head", "role"),
    [("x,y,conc", "initial"), ("x,y,D", "diffusivity"), (",[mM],[mM]\nday,Br,Cl", "initial")],
)
def test_columns_in_doubt_are_listed_and_can_be_named(head, role):
    text, names = f"{head}\n" + rows("{x},{n},{u}"), head.split("\n")[-1].split(",")
    with pytest.raises(parfc.InputError, match="1 '{}', 2 '{}', 3 '{}'.*data:X,U".format(*names)):
        read(text, role=role)
    assert read(text, names[::2], role=role)(X).tolist() == U.tolist()


def test_a_coefficient_that_was_read_without_its_role_warns_of_a_better_column():
    with pytest.warns(parfc.ParfcWarning, match="not of 'v'.*role"):
        parfc.Problem(1.5, velocity=read("x,u,v\n" + rows("{x},{u},{n}")))


def test_the_order_in_which_arrays_are_stored_is_not_trusted():
    scipy.io.savemat("a.mat", {"K": 2 * X, "z": X})
    for role in ("initial", "diffusivity"):
        with pytest.raises(parfc.InputError, match="1 'K', 2 'z'"):
            parfc.read_initial("a.mat", role=role)
    assert parfc.read_initial("a.mat:z,K")(X).tolist() == (2 * X).tolist()
    np.savez("a.npz", z=X, S=2 * X)
    with pytest.warns(parfc.ParfcWarning, match="'z' is taken as x"):
        parfc.read_initial("a.npz")


def test_structs_give_any_number_of_named_columns():
    scipy.io.savemat("a.mat", {"a": {"t": X, "c": U}, "b": {"t": X, "c": 2 * U}})
    table = files.open_table(Path("a.mat"))
    taken = table.take(dict(zip("tuw", table.find(["b.t", "a.c", "b.c"]), strict=True)), Missing())
    np.testing.assert_array_equal(taken.values, [X, U, 2 * U])
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        file.create_group("data").attrs["MATLAB_class"] = np.bytes_("struct")
        file["data/t"], file["data/c"], file["site"] = X[None], U[None], np.ones((1, 6), "u4")
        file["site"].attrs["MATLAB_class"] = np.bytes_("string")
    with open("new.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert [column.name for column in files.open_table(Path("new.mat")).columns] == ["c", "t"]
    assert parfc.read_initial("new.mat:t,c")(X).tolist() == U.tolist()


@pytest.mark.parametrize("mark", [-9999, -999.9, -999.25])
def test_a_number_that_marks_no_data(mark):
    text = "x,u\n" + rows("{x},{u}") + f"17,{mark}\n"
    np.save("a.npy", np.column_stack([[*X, 17, 18], [*U, mark, np.nan]]))
    with pytest.raises(parfc.InputError, match=f"line 8: {mark} .*--missing {mark}"):
        read(text)
    assert (read(text, missing=mark).summary["rows"], read(text, missing="none").summary["rows"]) == (6, 7)
    assert "line 8" in read(text, missing="NA").warnings[0]
    with pytest.raises(parfc.InputError, match=r"index 7: .*--missing nan"):
        parfc.read_initial("a.npy", missing=mark).check_gaps((10, 20))
    table = parfc.read_initial("a.npy", missing=(mark, np.nan))
    assert (table.summary["skipped"], table(X).tolist()) == (2, U.tolist())
    assert not read(f"0,{mark}\n1,{mark / 2}\n2,0\n3,{-mark / 2}\n").warnings


def test_each_table_names_its_own_columns(cli, refused):
    Path("run:2").mkdir()
    Path("run:2/wells.csv").write_text("well,at,porosity,speed\n" + rows("A,{x},0.3,{u}") + "B,17,0.3,<0.1\n")
    Path("run:2/a:b,c").write_text("t,depth,c\n" + rows("5,{x},{u}") + "5,17,-9999\n5,18,\n")
    Path("run:2/case.toml").write_text(
        'velocity = "wells.csv:at,speed"\ninitial = "a:b,c"\ncolumns = [2, 3]\nmissing = ["<*", -9999, ""]\n'
    )
    flags = "--velocity run:2/wells.csv:at,speed --initial run:2/a:b,c:2,3 --missing '<*' -9999 ''"
    by_case, by_flags = (cli(f"{SOLVE} {given}").json for given in ("run:2/case.toml", flags))
    assert by_case["mass"] == by_flags["mass"] and by_flags["velocity"] == "run:2/wells.csv:at,speed"
    assert (by_case["table"]["columns"], by_case["table"]["skipped"]) == (["depth", "c"], 2)
    assert "cannot read 'none.csv'" in refused(f"{SOLVE} --initial 'none.csv:x (m),u'")
    assert "two names" in refused(f"{SOLVE} --initial run:2/wells.csv:at")
    assert "needs a table" in refused(f"{SOLVE} --missing NA")


def test_the_summary_has_a_line_for_every_table(cli):
    Path("a.csv").write_text("x,u,v\n" + rows("{x},{u},{n}") + "17,NA,7\n")
    tables = "--initial a.csv --velocity a.csv --sink a.csv:1,2 --missing NA"
    expected = [
        "'a.csv': x from 'x' and u from 'u', 6 rows on [10, 16], 1 skipped, mass 5.01562",
        "'a.csv': x from 'x' and velocity from 'v', 7 rows on [10, 17]",
        "'a.csv': x from 'x' and sink from 'u', 6 rows on [10, 16], 1 skipped",
    ]
    for command in (SOLVE.removesuffix("--json"), "exit-time --alpha 1.5 --domain 0 30 --points 999"):
        lines = cli(f"{command} {tables}").out.splitlines()
        assert [line.removeprefix("table").strip() for line in lines if line.startswith("table")] == expected
    told = cli(f"{SOLVE} {tables} --output a.nc").json["tables"]
    assert [(t["role"], t["file"], t["rows"], t["skipped"]) for t in told.values()] == [
        ("initial", "a.csv", 6, 1),
        ("velocity", "a.csv", 7, 0),
        ("sink", "a.csv", 6, 1),
    ]
    with parfc.read_output("a.nc") as output:
        assert (json.loads(output.parameters["tables"]), output.parameters["sink"]) == (told, "a.csv:1,2")
    problem = parfc.Problem(1.5, domain=(-20, 30), velocity=parfc.read_initial("a.csv", role="velocity"))
    result = parfc.solve(problem, points=999, time=0.1, steps=20)
    assert result.tables == {"velocity": told["velocity"]} and expected[1] in repr(result)


@pytest.mark.parametrize("pattern", ["%.18e %.18e", "well,%.8f,%.8f"])
def test_a_long_table_takes_little_memory(pattern):
    x = np.linspace(-5, 5, 30_000)
    np.savetxt("a.txt", np.column_stack([x, np.exp(-(x**2))]), pattern)
    read_initial = parfc.read_initial
    tracemalloc.start()
    table = read_initial("a.txt")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert table.summary["rows"] == len(x) and peak < 10 * Path("a.txt").stat().st_size


def test_digitised_curves_are_sorted_and_steps_keep_their_mass():
    table = read("x,u\n0,0\n2,1\n1,1\n2,3\n3,0\n4,0\n")
    assert (
        table.summary["sorted"]
        and "sorted" in table.warnings[0]
        and table(np.array([1.0, 2])).tolist() == [1, 2]
    )
    box = read("x,u\n0,0\n0,2\n1,2\n1,0\n")
    assert box.summary["mass"] == pytest.approx(2) and "jumps" in box.warnings[0]


def with_a_string(variables):
    """A workspace that also holds one of MATLAB's strings: an opaque object, and its data without a name."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def array(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    def unnamed(kind, data_type, count, data):
        return array(
            kind, element(5, struct.pack("<ii", count, 1)), element(1, b""), element(data_type, data)
        )

    scipy.io.savemat(file := io.BytesIO(), variables)
    names = (element(1, name) for name in (b"site", b"MCOS", b"string"))
    return file.getvalue() + array(17, *names, unnamed(13, 6, 6, bytes(24))) + unnamed(9, 2, 16, bytes(16))


def archives():
    np.savez("named.npz", u=U, x=X, time=3.0)
    np.savez_compressed("plain.npz", X, U)
    scipy.io.savemat("vectors.mat", {"u": U, "x": X[:, None], "title": "run"}, do_compression=True)
    scipy.io.savemat("matrix.mat", {"data": np.column_stack([X, U])})
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        file["x"], file["u"] = X[None], U[None]
    with open("new.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    Path("a.csv.gz").write_bytes(gzip.compress(rows("{x},{u}").encode()))
    np.save("a.npy", np.column_stack([X, U]))
    scipy.io.savemat("old.mat", {"u": U, "x": X, "title": "run"}, format="4")
    scipy.io.savemat("struct.mat", {"data": {"u": U, "unit": "mg/L", "more": {"x": X}, "depth": 3.1}})
    Path("string.mat").write_bytes(with_a_string({"x": X, "u": U}))
    matlab = ["vectors.mat", "matrix.mat", "new.mat", "old.mat", "struct.mat", "string.mat"]
    return ["named.npz", "plain.npz", *matlab, "a.csv.gz", "a.npy"]


@pytest.mark.slow
def test_archives_and_their_limit_after_decompression(monkeypatch):
    for name in archives():
        np.testing.assert_array_equal(parfc.read_initial(name)(X), U)
    monkeypatch.setattr(files, "SIZE_LIMIT", 10_000)
    Path("big.gz").write_bytes(gzip.compress(b"0 1\n" * 9999))
    np.savez_compressed("big.npz", np.zeros((9999, 2)))
    scipy.io.savemat("big.mat", {"a": np.zeros((9999, 2))}, do_compression=True)
    for name in ("big.gz", "big.npz", "big.mat"):
        with pytest.raises(parfc.InputError, match="limit"):
            parfc.read_initial(name)


def test_a_pipe_is_read_once_whatever_the_ranks(cli):
    x = np.linspace(-5, 5, 400)
    np.savetxt("a.txt", np.column_stack([x, np.exp(-(x**2))]))
    expected = cli(f"{SOLVE} --initial a.txt").json["mass"]
    piped = execute(
        ["bash", "-c", 'cat a.txt | "$@"', "-", *command_line(2, f"{SOLVE} --initial /dev/stdin")]
    )
    assert (summary(piped)["mass"], summary(piped)["table"]["rows"]) == (pytest.approx(expected), 400)


def test_a_name_that_is_not_utf_8():
    Path("caf\udce9.csv").write_text(rows("{x},{u}"))
    assert (
        "caf"
        in launch(0, f"{SOLVE.removesuffix(' --json')} --initial caf\udce9.csv --output caf\udce9.nc").stdout
    )


@pytest.mark.parametrize("seed", range(3))
def test_random_dialects_read_back(seed):
    random = np.random.default_rng(seed)
    for _ in range(150):
        count = random.integers(3, 30)
        x, u = (
            np.cumsum(random.uniform(0.1, 2, count)) - 5,
            random.normal(size=count) * 10.0 ** random.integers(-8, 8),
        )
        separator = random.choice([",", ";", "\t", " ", ", ", "   "])
        mark = "," if separator in ";\t" and random.random() < 0.4 else "."
        style, quote = random.choice(["{!r}", "{:.17e}", "{:+.17G}"]), random.choice(["", '"'])
        columns = {
            name: [style.format(v).replace(".", mark) for v in values.tolist()]
            for name, values in (("x", x), ("u", u))
        }
        has_header = random.random() < 0.7
        if has_header and random.random() < 0.5:
            columns["err"] = ["1"] * count
        if random.random() < 0.5:
            columns["site"] = [f"{quote}well{k}{quote}" for k in range(count)]
        names = list(random.permutation(list(columns))) if has_header else list(columns)
        unit = random.choice(["", "[m]", " (mg/L)"])
        lines = ["# exported on day 3"] * random.integers(2)
        lines += [separator.join(f"{quote}{name}{unit}{quote}" for name in names)] * has_header
        lines += [
            separator.join(columns[name][k] for name in names)
            for k in range(count)[:: random.choice([1, -1])]
        ]
        text = random.choice(["\n", "\r\n"]).join(lines)
        table = read(text.encode(random.choice(["utf-8", "utf-8-sig", "utf-16"])))
        assert np.array_equal(table(x), u) and not table.warnings, text


def damaged(data, random):
    data = bytearray(data)
    for _ in range(random.integers(1, 5)):
        at = random.integers(len(data) + 1)
        noise = random.choice(
            np.frombuffer(b'0123456789,;.e-"#x()^*\t\n \x00\xff', np.uint8), random.integers(3)
        )
        data[at : at + random.integers(3)] = noise.tobytes()
    return bytes(data)


@pytest.mark.slow
@pytest.mark.parametrize("rounds", [40, in_sweep(3000)])
def test_damaged_input_is_read_or_refused_and_nothing_else(rounds):
    random = np.random.default_rng(rounds)
    # A MAT-file is parsed in a child process, which is too slow for so many rounds: see test_mat_files.py.
    names = [name for name in archives() if not name.endswith(".mat") or name == "new.mat"]
    tables = [text.encode() for text in AWKWARD.values()] + [Path(name).read_bytes() for name in names]
    formulas = [b"where(1<x<3, exp(-(x-t)^2)/2, min(x, 1e3))", b"abs(x)%2 and not t"]
    saved = [path.read_bytes() for path in sorted((ROOT / "tests/data").glob("checkpoint-v*"))]

    def inspect(data):
        Path("c").write_bytes(data)
        checkpoint.inspect(Path("c"))

    def evaluate(data):
        parfc.Formula(data.decode("latin-1"))(X, 1.0)

    refusals = 0
    for reader, samples in ((read, tables), (evaluate, formulas), (inspect, saved)):
        for sample in samples * rounds:
            try:
                reader(damaged(sample, random))
            except parfc.InputError:
                refusals += 1
    assert refusals > 5 * rounds


def test_a_row_that_begins_like_a_remark_is_counted():
    Path("a.csv").write_text("id,x,u\n#1,0,1\n# a note\nA3,2,1\n# A4,3,1\nA5,4,0\n")
    summary = parfc.read_initial("a.csv").summary
    assert (summary["rows"], summary["skipped"]) == (2, 2)
