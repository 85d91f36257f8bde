import pytest

from emulant.data.tables import TableOptions, parse_table
from emulant.data.tables.selection import other_inputs, select, take_runs, take_wide_runs
from emulant.errors import EmulantWarning, InputError


def read(text, **options):
    return parse_table(text.encode(), "runs.csv", TableOptions(**options))


def default_inputs(text, **options):
    table = read(text, **options)
    return [table.names[each] for each in other_inputs(table, [len(table.names) - 1])]


@pytest.mark.parametrize(
    ("patterns", "expected"),
    [
        (["B", "a"], [1, 0]),
        (["a, b"], [0, 1]),
        (["2"], [1]),
        (["day1:day2"], [2, 3]),
        (["2:4"], [1, 2, 3]),
        (["DAY*"], [2, 3]),
        (["cost, net [$]"], [4]),
    ],
)
def test_columns_are_chosen_in_many_ways(patterns, expected):
    assert select(read('a,b,day1,day2,"cost, net [$]"\n1,2,3,4,5\n'), patterns) == expected


@pytest.mark.parametrize("pattern", ["0", "3", "c", "z*", "a:c", ""])
def test_a_choice_that_matches_nothing_is_refused(pattern):
    with pytest.raises(InputError):
        select(read("a,b\n1,2\n"), [pattern])


@pytest.mark.parametrize("label", ["index", "Run", "id", "run_id", "seed", "rep"])
def test_labels_of_runs_are_no_inputs(label):
    with pytest.warns(EmulantWarning, match="labels the runs"):
        assert default_inputs(f"{label},a,y\n1,.5,2\n2,.7,3\n3,.1,4\n") == ["a"]


def test_a_measured_index_is_an_input():
    assert default_inputs("index,a,y\n1.33,.5,2\n1.5,.7,3\n") == ["index", "a"]


@pytest.mark.parametrize("header", ["X,a,y\n", ""])
def test_a_counter_that_may_be_row_names_needs_a_flag(header):
    text = header + "1,.5,2\n2,.7,3\n3,.1,4\n"
    with pytest.raises(InputError, match="--row-names"):
        default_inputs(text)
    assert len(default_inputs(text, row_names=True)) == 1
    assert len(default_inputs(text, row_names=False)) == 2


def test_the_only_input_may_count_the_rows():
    assert default_inputs("X,y\n1,2\n2,3\n3,5\n") == ["X"]


def test_an_unnamed_column_is_no_input_by_default():
    with pytest.raises(InputError, match="column 2 has no name"):
        default_inputs("a,,y\n1,2,3\n4,5,6\n")


def test_siblings_of_the_response_earn_a_warning():
    with pytest.warns(EmulantWarning, match="day1 are taken as inputs"):
        default_inputs("a,day1,day2\n.5,2,3\n")


def test_a_column_has_one_role():
    with pytest.raises(InputError, match="both an input and a response"):
        take_runs(read("a,y\n1,2\n"), [0, 1], [1])


@pytest.mark.parametrize(
    ("header", "name"), [("a,cost_1,cost_2,cost_3", "cost"), ("a,1,2,3", "y"), ("a,r,r,r", "r")]
)
def test_a_wide_table_gives_one_run_for_each_filled_cell(header, name):
    runs = take_wide_runs(read(f"{header}\n.5,7,8,9\n.6,4,NA,5\n.7,6\n"), [0], [1, 2, 3])
    assert runs.X[:, 0].tolist() == [0.5, 0.5, 0.5, 0.6, 0.6, 0.7]
    assert runs.y[:, 0].tolist() == [7, 8, 9, 4, 5, 6]
    assert runs.output_names == (name,)
