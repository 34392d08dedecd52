"""`delaypop init`: copy the notebooks and their data out of the installed package."""

from pathlib import Path

from delaypop.compendium.files import require_writable, write_whole
from delaypop.compendium.locations import installed_home, is_home


def init(folder: Path) -> bool:
    """Copy what `folder` lacks. If it holds another version of any file, nothing is copied."""
    source = installed_home()
    if not is_home(source):
        raise ValueError("this installation of delaypop carries no notebooks; install it again")
    files = [*source.glob("notebooks/*.ipynb"), *source.glob("data/*/*.*"), *source.glob("data/errata/*/*.*")]
    originals = [path for path in files if path.is_file()]
    copies = {folder / path.relative_to(source): path.read_bytes() for path in sorted(originals)}
    for path, data in copies.items():
        if path.exists() and path.read_bytes() != data:
            raise ValueError(f"{path} exists and would be overwritten; choose an empty folder")
    require_writable(folder)
    for path, data in copies.items():
        write_whole(path, data)  # not shutil.copy, which would carry over a read-only mode
    print(f"Copied {len(copies)} files to {folder}. In that folder, run")
    print("  jupyter lab notebooks    to read and edit them")
    print("  delaypop reproduce       to run your copies")
    return True
