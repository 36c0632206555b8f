#!/usr/bin/env bash
# Runs a command beside a private Slurm cluster of one node on loopback, and stops the cluster afterwards.
#
#   with-slurm.sh COMMAND...
#
# Needs Debian's slurmctld, slurmd, slurm-client and munge. Nothing outside a temporary folder is read or changed.
set -euo pipefail
PATH=$PATH:/usr/sbin

root=$(mktemp -d)
daemons=()
stop() {
  local status=$?
  scancel --user "$(id -un)" 2>/dev/null || true
  ((status == 0)) || tail -n 20 "$root"/*.log >&2
  # Last started, first stopped: Slurm needs munge to say goodbye.
  for daemon in "${daemons[@]}"; do
    kill "$daemon" 2>/dev/null && wait "$daemon" || true
  done
  rm -rf "$root"
}
start() {
  "$@" >"$root/$1.log" 2>&1 &
  daemons=("$!" "${daemons[@]}")
}
await() {
  for _ in $(seq 300); do
    "$@" && return
    sleep 0.2
  done
  echo "Slurm did not start: still waiting for '$*'" >&2
  return 1
}
is_idle() { [[ $(sinfo --noheader --format %t 2>/dev/null) == idle ]]; }
free_port() { python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'; }

export SLURM_CONF=$root/slurm.conf
trap stop EXIT
mkdir "$root/state" "$root/spool"
cat >"$SLURM_CONF" <<CONFIGURATION
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=$(free_port)
SlurmdPort=$(free_port)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthInfo=socket=$root/munge.socket,cred_expire=5
StateSaveLocation=$root/state
SlurmdSpoolDir=$root/spool
SlurmctldPidFile=$root/slurmctld.pid
SlurmdPidFile=$root/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=test Nodes=localhost Default=YES State=UP
CONFIGURATION

mungekey --create --keyfile "$root/munge.key"
start munged --foreground --force --socket "$root/munge.socket" --key-file "$root/munge.key" \
  --pid-file "$root/munged.pid" --seed-file "$root/munged.seed"
await test -S "$root/munge.socket"
start slurmctld -D
start slurmd -D -N localhost
await is_idle
"$@"
