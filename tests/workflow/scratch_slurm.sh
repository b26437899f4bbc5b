#!/usr/bin/env bash
# scratch_slurm.sh COMMAND...: runs COMMAND beside a two-node SLURM on loopback. Needs root.
set -euo pipefail
if [[ -z "${IN_OWN_NETWORK:-}" ]]; then
    IN_OWN_NETWORK=1 exec unshare --net bash "$0" "$@"
fi
export PATH="$PATH:/usr/sbin:/sbin"
ip link set lo up
# Without a second address, SLURM cannot resolve 127.0.0.1.
ip address add 127.0.0.2/8 dev lo

dir="$(mktemp -d /tmp/hpdwind-slurm.XXXXXX)"
chmod 755 "$dir"
mkdir "$dir"/{state,spool-n1,spool-n2,bin}
stop() {
    scancel --quiet --me 2>/dev/null || true
    cat "$dir"/*.pid | xargs kill || true
    sleep 1
    rm -rf "$dir"
}
trap stop EXIT

host="$(hostname -s)"
export SLURM_CONF="$dir/slurm.conf"
cat >"$SLURM_CONF" <<EOF
ClusterName=scratch
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$dir/munge.sock
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
StateSaveLocation=$dir/state
SlurmctldPidFile=$dir/slurmctld.pid
SlurmctldLogFile=$dir/slurmctld.log
SlurmdSpoolDir=$dir/spool-%n
SlurmdPidFile=$dir/slurmd-%n.pid
SlurmdLogFile=$dir/slurmd-%n.log
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SchedulerParameters=batch_sched_delay=0
ReturnToService=2
NodeName=n[1-2] NodeHostname=$host NodeAddr=127.0.0.1 Port=[17001-17002] CPUs=1 RealMemory=4000
PartitionName=debug Nodes=ALL Default=YES State=UP
EOF

# The executor plugin strips SLURM_CONF inside jobs.
printf '#!/bin/sh\nSLURM_CONF=%s exec %s "$@"\n' "$SLURM_CONF" "$(command -v srun)" >"$dir/bin/srun"
chmod +x "$dir/bin/srun"
export PATH="$dir/bin:$PATH"

(umask 077 && head -c 128 /dev/urandom >"$dir/munge.key")
munged --key-file="$dir/munge.key" --socket="$dir/munge.sock" --pid-file="$dir/munged.pid" \
    --log-file="$dir/munged.log" --seed-file="$dir/munged.seed"
slurmctld
slurmd -N n1
slurmd -N n2
for _ in $(seq 60); do
    [[ "$(sinfo --noheader --states=idle --format=%D)" == 2 ]] && break
    sleep 0.5
done
"$@"
