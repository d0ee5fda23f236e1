"""Run the peer: two JAGS processes side by side, one chain each."""

import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

WATCHED = ("r", "K", "q", "msy")
ADAPT, BURN_IN, THIN = 1000, 10_000, 20


@dataclass(frozen=True)
class Run:
    """Draws as (chain, draw), and the wall time that made them."""

    draws: dict[str, np.ndarray]
    seconds: float


def run_jags(catch: np.ndarray, index: np.ndarray, iterations: int, seed: int) -> Run:
    """Thinning by 20 loses nothing at this autocorrelation, and spares JAGS the writing."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "model.txt").write_text(Path(__file__).with_name("schaefer.jags").read_text())
        (folder / "data.txt").write_text(_as_r(years=len(catch), catch=catch, index=index))
        for chain in range(2):
            start = _as_r(K=280, r=0.3, log_q=np.log(0.24), P=index / index.max())
            generator = (
                f'".RNG.name" <- "base::Mersenne-Twister"\n".RNG.seed" <- {2 * seed + chain}\n'
            )
            (folder / f"start{chain}").write_text(start + generator)
            script = [
                'model in "model.txt"',
                'data in "data.txt"',
                "compile, nchains(1)",
                f"parameters in start{chain}",
                "initialize",
                f"adapt {ADAPT}",
                f"update {BURN_IN}",
                *(f"monitor {name}, thin({THIN})" for name in WATCHED),
                f"update {iterations}",
                f"coda *, stem(out{chain})",
                "exit\n",
            ]
            (folder / f"script{chain}").write_text("\n".join(script))
        quiet = subprocess.DEVNULL
        began = time.perf_counter()
        running = [
            subprocess.Popen(["jags", f"script{chain}"], cwd=folder, stdout=quiet, stderr=quiet)
            for chain in range(2)
        ]
        if any([process.wait() for process in running]):  # noqa: C419
            raise RuntimeError("JAGS failed.")
        seconds = time.perf_counter() - began
        chains = [_read_coda(folder, f"out{chain}") for chain in range(2)]
    return Run({name: np.stack([chain[name] for chain in chains]) for name in WATCHED}, seconds)


def _as_r(**values: float | np.ndarray) -> str:
    return "".join(
        f"{name} <- c({', '.join(map(str, np.ravel(value).tolist()))})\n"
        for name, value in values.items()
    )


def _read_coda(folder: Path, stem: str) -> dict[str, np.ndarray]:
    values = np.loadtxt(folder / f"{stem}chain1.txt", usecols=1)
    places = [line.split() for line in (folder / f"{stem}index.txt").read_text().splitlines()]
    return {name: values[int(first) - 1 : int(last)] for name, first, last in places}
