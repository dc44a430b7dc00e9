"""A run that can be stopped part of the way through."""

import contextlib
import os
import signal
import subprocess
import time

from tests.support import HAPCORE, run, write_vcf

REUSED = "chunks reused from an earlier run"


class Case:
    """Ten chunks, the eighth of which springs a trap if one is set."""

    def __init__(self, folder, monkeypatch):
        self.calls = write_vcf(folder / "in.vcf", [f"{at} A C 0/1 0/1" for at in range(1, 2001)])
        self.out, self.trap, self.work = folder / "out.vcf", folder / "trap", folder / "out.vcf.hapcore-work"
        monkeypatch.setenv("TOY_TRAP", str(self.trap))
        options = ["--solver=toy", "--set=trap=1500", "--set=chunk.sites=200", "--set=chunk.overlap=20"]
        self.arguments = ["phase", str(self.calls), *options, "--threads=1", "-o", str(self.out)]
        assert run(*self.arguments).exit_code == 0
        self.expected = self.out.read_bytes()
        self.out.unlink()

    def fail_once(self):
        self.trap.write_text("fail")
        result = run(*self.arguments)
        assert (result.exit_code, self.out.exists()) == (1, False)

    def start_until_trapped(self, *extra):
        self.trap.write_text("wait")
        process = subprocess.Popen(
            [*HAPCORE, *self.arguments, *extra],
            stderr=subprocess.PIPE,
            text=True,
            # A shell starts a background job with SIGINT ignored, and children inherit that.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        deadline = time.monotonic() + 240
        while self.trap.exists():
            assert process.poll() is None
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return process

    def finish(self, *extra):
        """Run to the end, check the output, and return how many chunks were reused."""
        result = run(*self.arguments, *extra)
        assert result.exit_code == 0, result.stderr
        assert self.out.read_bytes() == self.expected
        assert not self.work.exists()
        return sum(int(line.split()[0]) for line in result.stderr.splitlines() if REUSED in line)


class DiesOnce:
    """A task whose first worker is killed after doing the work, and before it can say so."""

    def __init__(self, task, mark):
        self.task, self.mark = task, mark

    def __call__(self, item, run):
        result = self.task(item, run)
        with contextlib.suppress(FileExistsError):
            self.mark.mkdir()
            os.kill(os.getpid(), signal.SIGKILL)
        return result
