#!/usr/bin/env bash
# Solves across two network namespaces, so that MPI goes over TCP, and compares with one rank.
# Needs root and the Open MPI of the 'conda' route.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD bin=$PWD/${VENV:-.venv}/bin
ci/apt-install.sh iproute2

work=$(mktemp -d)
space=parfc$$
trap 'ip netns delete "$space-1"; ip netns delete "$space-2"; rm -rf "$work"' EXIT
cd "$work"

# The two namespaces are joined to each other and to nothing else.
ip netns add "$space-1"
ip netns add "$space-2"
ip link add link0 netns "$space-1" type veth peer name link0 netns "$space-2"
for host in 1 2; do
    ip -n "$space-$host" address add "10.77.0.$host/24" dev link0
    ip -n "$space-$host" link set link0 up
    ip -n "$space-$host" link set lo up
done

# Stands in for ssh: runs a command in the second namespace, under another host name.
cat >agent <<AGENT
#!/bin/sh
shift
exec ip netns exec $space-2 unshare --uts sh -c "hostname second; \$*"
AGENT
chmod +x agent
export PRTE_MCA_plm_ssh_agent=$work/agent OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,tcp

sent() { ip netns exec "$space-2" cat /sys/class/net/link0/statistics/tx_bytes; }
across() { timeout 120 ip netns exec "$space-1" "$bin/mpiexec" --host 10.77.0.1,10.77.0.2 --bind-to none -n 2 "$bin/parfc" "$@"; }

across check | grep '2 on 2 host'
flight=(solve --alpha 0.7 --beta 0.3 --domain -500 500 --points 200003 --time 1 --steps 16 --output-points 2000)
"$bin/parfc" "${flight[@]}" --output reference.nc >/dev/null
for matvec in windowed fft; do
    before=$(sent)
    across "${flight[@]}" --matvec $matvec --output $matvec.nc >/dev/null
    echo "$matvec: the second host sent $(($(sent) - before)) bytes over TCP"
    "$bin/python" "$checkout/ci/same_answer.py" $matvec.nc reference.nc
done
