from ota_benchmarks.speed.__main__ import COMPARISONS, main


def test_the_benchmark_runs(capsys):
    main(repeats=1, scale=0.002)
    output = capsys.readouterr().out
    assert output.count("×") == len(COMPARISONS) + 1
    assert "peak MB" in output
