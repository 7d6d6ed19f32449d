#!/usr/bin/env bash
# slurm.sh BIN: the job array of docs/batch.md, on a one-node queue of its own that listens on 127.0.0.1 alone.
# It needs root, and Debian's slurm-wlm and munge.
set -euo pipefail
manual=$(realpath "$(dirname "$0")/../docs/batch.md")
PATH=$(realpath "$1"):$PATH:/usr/sbin
command -v slurmctld munged >/dev/null || { echo "Install slurm-wlm and munge first." >&2; exit 1; }
dir=$(mktemp -d) host=$(hostname -s)
stop() {
  for file in "$dir"/*.pid; do [ -f "$file" ] && kill "$(cat "$file")"; done
  sleep 2
  rm -rf "$dir"
}
trap stop EXIT
chmod 755 "$dir"
cd "$dir"

export SLURM_CONF=$dir/slurm.conf BADCAV_CACHE_DIR=$dir/cache
cat >"$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$dir/munge.sock
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/controller.pid
SlurmdPidFile=$dir/node.pid
SlurmctldLogFile=$dir/controller.log
SlurmdLogFile=$dir/node.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=$host NodeAddr=127.0.0.1 CPUs=8
PartitionName=all Nodes=ALL Default=YES
END
mkdir state spool
mungekey --create --keyfile="$dir/munge.key"
munged --force --socket="$dir/munge.sock" --key-file="$dir/munge.key" --pid-file="$dir/munge.pid" \
  --log-file="$dir/munge.log" --seed-file="$dir/munge.seed"
slurmctld
slurmd

# The manual's first two blocks of shell: the script, and how it is submitted.
block() { awk -v wanted="$1" '/^```/ { count += /sh$/; inside = /sh$/; next } inside && count == wanted' "$manual"; }
block 1 >shards.sh
badcav init two-level
timeout 300 sbatch --wait --wrap "badcav compile"
block 2 | bash -e
for _ in $(seq 300); do [ -n "$(squeue --noheader)" ] && sleep 2; done

test "$(cat slurm-*_*.out | grep -c '^Shard ./8 is done')" = 8
grep -h '^Reused' slurm-*[0-9].out | tail -n 1
badcav run two-level.toml -o alone.h5 --quiet --no-plot
cmp <(badcav export two-level.h5 -o -) <(badcav export alone.h5 -o -)
echo "The job array gives the result of a single run, on $(sinfo --version)."
