import pytest

from expofit._cli.main import main


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Runs the command line on a file with this content: its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def call(content, *arguments, command="fit"):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        try:
            code = main([command, "data", *arguments])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return call
