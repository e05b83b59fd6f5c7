import networkx as nx

from mqgm.view.export import write_graphml


def test_graphml_keeps_every_column_and_its_name(model, table, tmp_path):
    graph = model.to_networkx()
    assert (nx.to_numpy_array(graph, list(table), weight=None) == model.adjacency_).all()
    write_graphml(graph, tmp_path / "g.graphml")
    again = nx.read_graphml(tmp_path / "g.graphml")
    assert list(again) == [*table.columns[:3], "_d\\x07é", "alone"]
    assert [facts for *_, facts in again.edges(data=True)] == [facts for *_, facts in graph.edges(data=True)]


def test_a_pair_with_two_lags_is_one_arrow(directed):
    graph = directed.to_networkx()
    assert graph.is_directed()
    assert {(u, v): (facts["lag"], facts["lags"]) for u, v, facts in graph.edges(data=True)} == {
        ("u", "v"): (1, "1,2"),
        ("u", "w"): (2, "2"),
    }
