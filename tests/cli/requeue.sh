#!/usr/bin/env bash
# Submits a model with examples/slurm.sh, requeues its first run in mid-flight, and waits for the pooled summary.
#
#   requeue.sh MODEL.jams FOLDER
#
# Prints the number of threads that the run had on its one CPU.
set -euo pipefail
model=$1 folder=$2
export SEARCHES=2 RUNS=2 CPUS=1 SBATCH_EXPORT=NONE

await() {
  until "$@"; do
    if ((SECONDS > 400)); then
      echo "still waiting for '$*'" >&2
      squeue >&2
      tail "$folder"/logs/* >&2
      exit 1
    fi
    sleep 0.05
  done
}
first_run() { squeue --noheader --array --name jamsc-run --format '%K %i %A %T' | awk -v field="$1" '$1 == 1 { print $field }'; }
is_pending() { [[ $(first_run 4) == PENDING ]]; }
is_drained() { [[ -z $(squeue --noheader) ]]; }

"$(dirname "$0")/../../examples/slurm.sh" "$model" "$folder" --set gap=9 -- --iterations 300000 -- --starts 400 >&2
await test -e "$folder/run-1/checkpoint.bin"
for process in $(scontrol listpids "$(first_run 3)" | awk 'NR > 1 { print $1 }'); do
  if [[ $(cat "/proc/$process/comm") == jamsc ]]; then
    # Held still, so that it cannot finish before Slurm gets round to it.
    kill -STOP "$process"
    awk '/^Threads:/ { print $2 }' "/proc/$process/status"
  fi
done
scontrol requeue "$(first_run 2)"
await is_pending
test -e "$folder/run-1/checkpoint.bin"
# Slurm holds a requeued job back until its old credential has expired. If started sooner, it may be refused.
await is_drained
