"""Projects and tasks as lines for a terminal."""

from collections.abc import Iterator, Sequence

from schemas.projects import APP_TITLES, Project, Task

_WAITING_FOR = {
    "worker": "no worker is running: start `pepstream worker`, or run it here with `pepstream project wait`",
    "earlier_task": "behind an earlier task",
    "threads": "for a worker's free threads",
}


def in_a_line(project: Project) -> str:
    access = f"{project.owner}'s" if not project.is_yours else "public" if project.is_public else "private"
    return f"{project.code}  {project.created_at:%Y-%m-%d}  {project.status:10}  {access:7}  {project.name}"


def in_full(project: Project, tasks: Sequence[Task]) -> Iterator[str]:
    yield in_a_line(project)
    yield from project.description.splitlines()
    facts = {
        "run": project.file_name,
        "spectra": f"{project.spectra:,}",
        "identified at 1% FDR": f"{project.identifications:,}",
        "envelopes": "yes" if project.has_envelopes else "no",
        "TopPIC's sequences": "yes" if project.has_sequences else "no",
        "FASTA file": project.fasta_file,
    }
    yield from (f"{name}: {value}" for name, value in facts.items() if value)
    yield from map(task_line, tasks)


def task_line(task: Task) -> str:
    status = "being cancelled" if task.is_cancelling else task.status
    remark = task.error or _WAITING_FOR.get(task.waiting_for or "")
    if task.status == "running" and not remark:
        remark = f"{task.progress:.0%}"
    title = " ".join([APP_TITLES[task.app], *task.files])
    return f"task {task.number}, {title}: {status}{f' ({remark})' if remark else ''}"
