#!/usr/bin/env bash
# Runs a command beside a Kubernetes cluster of one node, made of the programs on the PATH. It has
# namespaces of its own and no way out, and ends with the command. Needs root.
#
# usage: cluster.sh IMAGES.tar COMMAND...   in an empty folder; the images include `niti-pause`
set -euo pipefail
if [[ $$ != 1 ]]; then
  exec unshare --net --mount --uts --pid --fork --mount-proc --kill-child "$0" "$@"
fi
node=10.99.0.1
hostname node-a

# A kubelet sets parameters of the whole machine, so it gets copies. It also has folders built in.
for part in vm kernel; do mount --bind -o ro "/proc/sys/$part" "/proc/sys/$part"; done
for name in vm/{overcommit_memory,panic_on_oom} kernel/{panic,panic_on_oops,keys/root_max{keys,bytes}}; do
  cat "/proc/sys/$name" >"${name##*/}"
  mount --bind "${name##*/}" "/proc/sys/$name"
done
for folder in /run /var/lib /var/log /srv; do mount -t tmpfs tmpfs "$folder"; done
mount --make-rshared /
mkdir -p /srv/niti/data /srv/volume cni
ip link set lo up
ip link add node type veth peer name nowhere
ip address add "$node/24" dev node
ip link set node up
ip link set nowhere up
ip route add default dev node
echo 1 >/proc/sys/net/ipv4/ip_forward

daemon() { "$@" >"$1.log" 2>&1 & }
await() {
  for _ in $(seq 120); do "$@" >/dev/null 2>&1 && return; sleep 0.5; done
  "$@"
}

token=$(openssl rand -hex 16)
echo "$token,admin,admin,system:masters" >tokens.csv
openssl genrsa -out accounts.pem 2048 2>/dev/null
export KUBECONFIG=$PWD/kubeconfig KUBECACHEDIR=$PWD/cache
cat >kubeconfig <<END
apiVersion: v1
kind: Config
clusters: [{name: own, cluster: {server: "https://$node:6443", insecure-skip-tls-verify: true}}]
users: [{name: admin, user: {token: "$token"}}]
contexts: [{name: own, context: {cluster: own, user: admin}}]
current-context: own
END
cat >cni/pods.conflist <<END
{"cniVersion": "0.4.0", "name": "pods", "plugins": [{"type": "ptp",
  "ipam": {"type": "host-local", "subnet": "10.98.0.0/24", "routes": [{"dst": "0.0.0.0/0"}]}}]}
END
cat >containerd.toml <<END
version = 2
root = "$PWD/containerd"
plugins."io.containerd.internal.v1.opt".path = "$PWD/opt"
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "niti-pause:latest"
restrict_oom_score_adj = true
cni = {bin_dir = "${CNI_PATH:-/usr/lib/cni}", conf_dir = "$PWD/cni"}
END
cat >kubelet.yaml <<END
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
authentication: {anonymous: {enabled: true}, webhook: {enabled: false}}
authorization: {mode: AlwaysAllow}
featureGates: {KubeletInUserNamespace: true}
cgroupsPerQOS: false
enforceNodeAllocatable: []
failSwapOn: false
clusterDNS: [$node]
clusterDomain: cluster.local
resolvConf: ""
volumePluginDir: $PWD/plugins
END
printf '. {\n kubernetes cluster.local {\n  kubeconfig %s own\n }\n}\n' "$KUBECONFIG" >Corefile

daemon containerd --config containerd.toml
daemon etcd --data-dir etcd
daemon kube-apiserver --etcd-servers http://127.0.0.1:2379 --advertise-address "$node" --cert-dir api \
  --token-auth-file tokens.csv --service-cluster-ip-range 10.97.0.0/24 --service-account-issuer own \
  --service-account-key-file accounts.pem --service-account-signing-key-file accounts.pem \
  --kubelet-preferred-address-types InternalIP
await ctr version
ctr -n k8s.io images import "$1" >/dev/null
await kubectl get --raw /readyz
daemon kube-controller-manager --kubeconfig kubeconfig --leader-elect=false
daemon kube-scheduler --kubeconfig kubeconfig --leader-elect=false
daemon kubelet --kubeconfig kubeconfig --config kubelet.yaml --root-dir "$PWD/kubelet" --node-ip "$node"
daemon kube-proxy --kubeconfig kubeconfig --proxy-mode "${PROXY_MODE:-iptables}" --conntrack-max-per-core 0
daemon coredns -conf Corefile
await kubectl wait node node-a --for condition=Ready --timeout 1s
"${@:2}"
