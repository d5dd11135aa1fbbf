import shutil

from ota_env import read_prices


def test_files_with_odd_extensions(tmp_path):
    (folder := tmp_path / "days").mkdir()
    (folder / "terms.pdf").write_text("%PDF")
    for day in (14, 15):
        lines = "".join(f"2025;01;{day};{hour};7.5;{day}.{hour:02};\n" for hour in range(1, 25))
        (folder / f"prices_202501{day}.1").write_text(f"PRICES;\n{lines}*\n")
    for source in (folder, shutil.make_archive(folder, "zip", folder)):
        series = read_prices(source, 5, timezone="Europe/Madrid")
        assert (len(series), series["2025-01-13 23:00"], series["2025-01-15 22:00"]) == (48, 14.01, 15.24)
        assert "ignored terms.pdf" in series.attrs["reading"]
