# Three controllers that share their sites through three etcd members.
#   ./make-etcd-tls && kubectl apply -k .
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: sond # the addresses in both files, and the certificate, name it too
resources: [namespace.yaml, etcd.yaml, sond.yaml]
images:
  - {name: sond, newName: sond, newTag: latest} # the image that you built and pushed
secretGenerator:
  - name: etcd-tls
    files: [etcd-tls/ca.crt, etcd-tls/tls.crt, etcd-tls/tls.key]
