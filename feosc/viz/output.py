"""Pictures, films and pages, written with no display."""

import tempfile
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import IO, Any, Unpack

from PIL import Image

from feosc.arrays import IntArray
from feosc.errors import InputError
from feosc.machine import progress_bar
from feosc.results.files import replacing
from feosc.viz.session import Session, Target
from feosc.viz.settings import ViewOptions

_ENDINGS = (".png", ".gif", ".mp4", ".html")
_MOST_GIF_FRAMES = 300  # Pillow holds them all in memory


def render(
    target: Target,
    path: str | PathLike[str],
    *,
    compare: Target | None = None,
    size: tuple[int, int] | None = None,
    fps: float = 10.0,
    progress: bool = False,
    **options: Unpack[ViewOptions],
) -> Path:
    """Write what `view` would show: a picture (.png), a film of every snapshot (.gif, .mp4) or a page (.html).

    An earlier file of that name is replaced only by a finished one.

    Args:
        target, compare, size, options: as for `view`.
        path: the file. Its folder is made if need be.
        fps: a film's snapshots a second.
        progress: show a bar while a long film is made.

    Raises:
        NoOpenGLError: for anything but a page, on a computer with no OpenGL.
    """
    file = Path(path)
    ending = file.suffix.lower()
    if ending not in _ENDINGS:
        raise InputError(f"{file}: the name must end in {', '.join(_ENDINGS)}")
    if not 0.1 <= fps <= 60:
        raise InputError(f"fps must be from 0.1 to 60, not {fps:g}")
    with Session(target, compare=compare, size=size, **options) as session:
        if ending in (".gif", ".mp4") and len(session.times) < 2:
            raise InputError(f"{file}: a film needs a result with two snapshots or more")
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            with replacing(file) as stream:
                if ending == ".html":
                    stream.write(session.html().encode())
                elif ending == ".png":
                    Image.fromarray(session.picture()).save(stream, "png")
                elif ending == ".gif":
                    step = (len(session.times) - 1) // _MOST_GIF_FRAMES + 1
                    _write_gif(stream, _frames(session, step, progress), fps / step)
                else:
                    _write_mp4(stream, _frames(session, 1, progress), fps)
        except OSError as error:
            raise InputError(f"{file}: cannot be written: {error.strerror or error}") from None
    return file


def _frames(session: Session, step: int, progress: bool) -> Iterator[IntArray]:
    times = session.times[::step]
    with progress_bar(len(times), "film", show=progress, unit="frame") as bar:
        for time in times:
            yield session.set(time=time).picture()
            bar.update()


def _write_gif(stream: IO[bytes], frames: Iterator[IntArray], fps: float) -> None:
    images = (
        Image.fromarray(frame).quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE) for frame in frames
    )
    next(images).save(stream, "gif", save_all=True, append_images=images, duration=1000 / fps, loop=0)


def _write_mp4(stream: IO[bytes], frames: Iterator[IntArray], fps: float) -> None:
    """The encoder needs a file that it can go back into, and even sides."""
    import imageio.v2 as imageio

    with tempfile.TemporaryDirectory() as folder:
        film = Path(folder) / "film.mp4"
        writer: Any = imageio.get_writer(film, fps=fps, quality=8, macro_block_size=2, ffmpeg_log_level="error")
        with writer:
            for frame in frames:
                writer.append_data(frame[: len(frame) // 2 * 2, : frame.shape[1] // 2 * 2])
        stream.write(film.read_bytes())
