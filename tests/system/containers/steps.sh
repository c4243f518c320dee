# shellcheck shell=bash disable=SC2034
# What the scripts in the cluster share. Their first argument is the project.
manifests=manifests
cp -r "$1/deploy/kubernetes" $manifests
# All the pods must fit one node, however small.
sed -i -E 's/requests: \{cpu: [^,]+,/requests: {cpu: 5m,/' $manifests/*/*.yaml
space=niti
trap 'kubectl -n $space get pods >&2; kubectl -n $space logs -l app --prefix --tail 8 >&2' ERR

add_volumes() {
  for n in $(seq "$1"); do
    mkdir "/srv/volume/$n"
    kubectl apply -f - <<END
apiVersion: v1
kind: PersistentVolume
metadata: {name: state-$n}
spec:
  capacity: {storage: 2Gi}
  accessModes: [ReadWriteOnce]
  local: {path: /srv/volume/$n}
  nodeAffinity:
    required: {nodeSelectorTerms: [{matchExpressions: [{key: niti/worker, operator: Exists}]}]}
END
  done
}

# The steps of docs/deployment.md that come before `kubectl apply`.
prepare() {
  install -m 644 "$1" /srv/niti/data/train.npz
  kubectl label node node-a niti/worker=cpu
  kubectl create namespace niti
  kubectl -n niti create secret generic aggregator-tls --from-file certs/aggregator
  kubectl -n niti create secret generic relay-tls --from-file certs/relay
  kubectl -n niti create secret generic worker-tls --from-file nodes
}
