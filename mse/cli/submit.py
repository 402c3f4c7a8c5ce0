"""Run a study as a Slurm array, with a merge that waits for it. The jobs use a frozen copy of the study, its tables and
its plug-ins' code. Repeating the command submits only what is neither done nor queued.
Options after -- go to sbatch."""

import argparse

from mse.cli import options
from mse.cli.printing import note, plain
from mse.cli.report import add_report
from mse.errors import InputError, Place, shown
from mse.io.command_line import command_line


def arguments(parser: argparse.ArgumentParser) -> None:
    options.add_study(parser)
    options.add_output(parser)
    parser.add_argument("--shards", type=options.count, required=True, metavar="N", help="the size of the array")
    cores = parser.add_mutually_exclusive_group()
    cores.add_argument("--threads", type=options.count, metavar="N", help="ask for N cores for each shard")
    cores.add_argument("--processes", type=options.count, metavar="N", help="the same, used as processes")
    parser.add_argument("--max-running", type=options.count, metavar="N", help="run at most N shards at one time")
    add_report(parser)
    parser.add_argument("--dry-run", action="store_true", help="print the job scripts; write and submit nothing")
    # With nargs="*", argparse would take these as given, and empty, as soon as it met STUDY.
    parser.add_argument("sbatch", nargs="+", metavar="-- OPTION", help="as in -- --time=2:00:00").required = False


def execute(args: argparse.Namespace) -> None:
    from mse.execution.blocks import MOST_SHARDS, ranges
    from mse.execution.slurm import SlurmOptions, prepare, submit
    from mse.execution.slurm_queue import SlurmJob

    passed = args.sbatch or []
    if passed and not passed[0].startswith("-"):
        raise InputError.at(None, f"{passed[0]} is not an option of sbatch, such as -- --time=2:00:00.")
    if args.shards > MOST_SHARDS:
        raise InputError.at(Place("--shards"), f"must be at most {MOST_SHARDS:,}.")
    study = options.load_study(args)
    directory = options.output(args, study)
    request = SlurmOptions(args.shards, args.threads, args.processes, args.report, passed, args.max_running)
    submission = prepare(study, directory, request, args.force, args.dry_run)
    if submission is None:
        note(f"{shown(directory)} already holds these results. With --force they are computed again.")
        return
    for job, shards in submission.queued.items():
        if shards:
            note(f"Job {job} is already queued or running, with shards {ranges(sorted(shards))}.")
    if merge := submission.earlier_merge:
        print(f"Nothing is submitted: job {merge} is already queued to merge the shards.")
    elif args.dry_run:
        array = SlurmJob("ARRAY_JOB") if submission.missing else None
        jobs = [*([submission.array()] if array else []), submission.merge(array)]
        print("\n\n".join(f"{script}# Submitted with: {plain(command_line(*command))}" for command, script in jobs))
    else:
        array, merge = submit(submission)
        if array:
            print(f"Job {array} runs shards {ranges(submission.missing)} of {args.shards}.")
        waits = array or submission.earlier_arrays
        print(f"Job {merge} merges {'them' if waits else 'the shards, which are all done'}.")
        print(f"The frozen study is {shown(submission.frozen)}, and the logs are in {shown(submission.logs)}")
        print(f"To follow it: {command_line('mse', 'status', shown(directory))}")
