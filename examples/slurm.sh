#!/usr/bin/env bash
# Spreads one model over a Slurm cluster: searches, then runs on the merged modes, then one pooled summary.
#
#   slurm.sh MODEL.jams FOLDER [--data FILE | --set NAME=VALUE]... [-- RUN OPTIONS [-- SEARCH OPTIONS]]
#
# SEARCHES, RUNS and CPUS set the sizes of the two arrays and the CPUs of each task; JAMSC names the program.
# Choose a partition, an account or a time limit as for any job: SBATCH_PARTITION, SBATCH_ACCOUNT, SBATCH_TIMELIMIT.
# The script prints the id of the last job, which writes FOLDER/summary.txt, FOLDER/summary.json and FOLDER/pool.
set -euo pipefail

if (($# < 2)); then
  echo "usage: $0 MODEL.jams FOLDER [--data FILE | --set NAME=VALUE]... [-- RUN OPTIONS [-- SEARCH OPTIONS]]" >&2
  exit 2
fi
model=$1 folder=$2
shift 2
searches=${SEARCHES:-4} runs=${RUNS:-4} cpus=${CPUS:-4} jamsc=${JAMSC:-jamsc}

# With SBATCH_EXPORT=NONE a job does not have this shell's PATH, so it is told where the program is.
if ! found=$(type -P -- "$jamsc"); then
  echo "there is no program '$jamsc'; put it on the PATH, or name it with JAMSC" >&2
  exit 1
fi
[[ $found == /* ]] && jamsc=$found || jamsc=$PWD/$found

# Before bash 4.4 an empty array counts as unset, so each of these starts with something.
check=("$jamsc" check "$model") search=("$jamsc" modes "$model") run=("$jamsc" "$model")
part=0
for argument in "$@"; do
  if [[ $argument == -- ]]; then
    part=$((part + 1))
  elif ((part == 0)); then
    check+=("$argument") search+=("$argument") run+=("$argument")
  elif ((part == 1)); then
    run+=("$argument")
  else
    search+=("$argument")
  fi
done

# A fault in the model should show now, not after a night in the queue.
"${check[@]}" >&2
if [[ -e $folder/logs ]]; then
  echo "$folder already holds a submission; choose another folder" >&2
  exit 1
fi
mkdir -p "$folder/logs"

# submit NAME SCRIPT [SBATCH OPTIONS] -- ARGUMENTS: names reach the job as arguments, and never as code.
submit() {
  local name=$1 script=$2 options=(--parsable)
  shift 2
  while [[ $1 != -- ]]; do
    options+=("$1")
    shift
  done
  printf '#!/usr/bin/env bash\nset -euo pipefail\nfolder=$1\nshift\n%s\n' "$script" |
    sbatch --job-name "jamsc-$name" --requeue --kill-on-invalid-dep yes --open-mode append \
      --output "${folder//%/%%}/logs/$name-%j.log" "${options[@]}" /dev/stdin "$folder" "${@:2}" | cut -d';' -f1
}

search_job=$(submit search '
  file=$folder/modes-$SLURM_ARRAY_TASK_ID.json
  "$@" --seed "$SLURM_ARRAY_TASK_ID" --json >"$file.partial"
  mv "$file.partial" "$file"' \
  --array "1-$searches" --cpus-per-task "$cpus" -- "${search[@]}")

folders=()
for ((task = 1; task <= searches; task++)); do run+=(--modes "$folder/modes-$task.json"); done
for ((task = 1; task <= runs; task++)); do folders+=("$folder/run-$task"); done

# `--resume` starts a run that is new, and goes on with one that was requeued.
run_job=$(submit run 'exec "$@" --seed "$SLURM_ARRAY_TASK_ID" --output "$folder/run-$SLURM_ARRAY_TASK_ID" --resume' \
  --array "1-$runs" --cpus-per-task "$cpus" --dependency "afterok:$search_job" -- "${run[@]}")

submit summary '"$@" --output "$folder/pool" --force >"$folder/summary.txt"; cp "$folder/pool/summary.json" "$folder"' \
  --dependency "afterok:$run_job" -- "$jamsc" summary "${folders[@]}"
