from feosc.classical.kernels import throttle


def test_threads_are_given_up_while_they_are_slower_and_taken_back_afterwards(monkeypatch):
    state = {"clock": 0.0, "threads": 2}
    monkeypatch.setattr(throttle, "perf_counter", lambda: state["clock"])
    monkeypatch.setattr(throttle, "set_num_threads", lambda count: state.update(threads=count))
    pacing = throttle.throttle(2)

    def mean_step(threaded):
        start = state["clock"]
        for _ in range(20_000):
            state["clock"] += threaded if state["threads"] == 2 else 1e-3
            next(pacing)
        return (state["clock"] - start) / 20_000

    assert mean_step(threaded=1e-2) < 1.1e-3
    assert mean_step(threaded=5e-4) < 6e-4
