"""The history of a round, against its events and the engine's own results."""

import pickle
from collections import Counter

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import growing_runs, looping, timed_runs

import fgagents
from fgagents import Channel, Edge, Simulation, view
from fgagents.history.recording import history_of, lives_of, watch
from fgagents.view.text.narration import follow_row

LOSSY = Channel(spike_loss=0.1, feedback_loss=0.1, hold=0.3, max_hold=2)


def watched(case, lossy):
    graph, rows, targets, options = case
    return watch(Simulation(graph, rows, targets, **options, channel=LOSSY if lossy else None))


@settings(max_examples=40)
@given(timed_runs() | growing_runs() | looping(timed_runs() | growing_runs()), st.booleans())
def test_every_message_is_there_and_adds_up_to_its_effect(case, lossy):
    run = watched(case, lossy)
    history = history_of(run)
    batches = [batch for some in history.sending.values() for batch in some]
    held = Counter(
        (*link.ends, batch.sent, batch.lands, batch.handling and batch.handling.value)
        for batch in batches
        for link in batch.links
        if batch.held is not None
    )
    messages = run.events(kinds=["spike", "feedback"])
    assert held == Counter(
        (e.source, e.target, e.tick, e.lands, getattr(e, "value", None)) for e in messages
    )
    for found in history.activations.values():
        assert all(len(activation.spikes) == activation.count for activation in found.values())
    for handling in (handling for some in history.handlings.values() for handling in some):
        terms = [batch.handling for batch in handling.causes] or handling.verdicts
        assert sum(term.value for term in terms) == handling.value


@settings(max_examples=40)
@given(timed_runs() | growing_runs(), st.booleans())
def test_what_why_traces_to_a_row_is_in_the_rows_history(case, lossy):
    run = watched(case, lossy)
    history = history_of(run)
    for life, updates in zip(lives_of(run).edges, history.updates, strict=True):
        why = view.why_edge(run, *life.edge[:2], life.walk.ticks[0])
        if updates and life.replaced != life.walk.ticks[0]:
            start = next(step.tick for step in why.chain if " is on in row" in step.text)
            assert updates[-1] in history.of_row(start)[1]
    for event in run.events(kinds="judge"):
        told = " ".join(follow_row(run, event.row)[event.tick])
        assert f"is judged against row {event.row}," in told


@settings(max_examples=150)
@given(growing_runs(), st.booleans())
def test_the_causes_of_a_firing_are_where_the_engine_sent_its_feedback(case, lossy):
    run = watched(case, lossy)
    history, lives = history_of(run), lives_of(run)
    expected = Counter(
        (handling.tick, *link.ends, handling.value, sent)
        for some in history.handlings.values()
        for handling in some
        for link, sent in history.activation(handling.vertex, handling.firing).spikes.values()
        if handling.value and not lives.edges[link.index].gone_by(handling.tick)
    )
    sent = Counter(
        (e.tick, e.source, e.target, e.value, e.firing) for e in run.events(kinds="feedback")
    )
    drops = (e for e in run.events(kinds="drop") if e.message == "feedback")
    assert sent <= expected
    assert Counter(key[:3] for key in (expected - sent).elements()) == Counter(
        (e.tick, e.source, e.target) for e in drops
    )
    stops = {
        (x.tick, x.vertex): {link.source.name for links in x.inhibitors.values() for link in links}
        for found in history.activations.values()
        for x in found.values()
        if x.inhibitors
    }
    assert stops == {(e.tick, e.vertex): set(e.by) for e in run.events(kinds="inhibit")}
    assert run.state_at() == fgagents.drain(*case[:3], **case[3], channel=LOSSY if lossy else None)


def test_an_edge_that_is_added_again_keeps_every_life():
    changes = [{"tick": 5, "cut": ["a", "v"]}, {"tick": 6, "add": Edge("a", "v", 20, True)}]
    run = fgagents.single_graph([0, 1], 4, names="ab"), np.ones((8, 2), bool), np.ones(8, bool)
    recorded = watch(Simulation(*run, max_feedbacks=50, changes=changes))
    walks = recorded.state_at().walks
    assert [walk.weights for walk in walks["a", "v"].lives] == [[4, 5, 6], [20, 21, 22]]
    assert walks == fgagents.drain(*run, max_feedbacks=50, changes=changes, history=True).walks
    assert recorded.state_at(5).walks["a", "v"].weights == [4, 5, 6]


def test_a_pickle_holds_the_record_and_not_what_was_derived_from_it():
    graph = fgagents.single_graph([0, 1], 4)
    run = watch(Simulation(graph, np.ones((8, 2), bool), np.ones(8, bool), max_feedbacks=5))
    before, told = pickle.dumps(run), view.narrate(run, 3)
    assert len(pickle.dumps(run)) == len(before)
    assert view.narrate(pickle.loads(before), 3) == told
