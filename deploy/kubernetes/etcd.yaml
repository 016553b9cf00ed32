apiVersion: v1
kind: Service
metadata: {name: etcd}
spec:
  clusterIP: None
  publishNotReadyAddresses: true # no member is ready until it has found the others
  selector: {app: etcd}
  ports:
    - {name: client, port: 2379}
    - {name: peer, port: 2380}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: etcd}
spec:
  serviceName: etcd
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: etcd}
  template:
    metadata:
      labels: {app: etcd}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65534
        runAsGroup: 65534
        fsGroup: 65534
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app: etcd}
      volumes:
        - name: etcd-tls
          secret: {secretName: etcd-tls, defaultMode: 0440}
      containers:
        - name: etcd
          image: gcr.io/etcd-development/etcd:v3.6.4
          command: [etcd]
          args:
            - --name=$(POD)
            - --data-dir=/var/lib/etcd/data
            - --listen-client-urls=https://0.0.0.0:2379
            - --listen-peer-urls=https://0.0.0.0:2380
            - --listen-metrics-urls=http://0.0.0.0:2381
            - --advertise-client-urls=https://$(POD).etcd.sond.svc:2379
            - --initial-advertise-peer-urls=https://$(POD).etcd.sond.svc:2380
            - --initial-cluster=etcd-0=https://etcd-0.etcd.sond.svc:2380,etcd-1=https://etcd-1.etcd.sond.svc:2380,etcd-2=https://etcd-2.etcd.sond.svc:2380
            - --client-cert-auth
            - --trusted-ca-file=/etc/etcd-tls/ca.crt
            - --cert-file=/etc/etcd-tls/tls.crt
            - --key-file=/etc/etcd-tls/tls.key
            - --peer-client-cert-auth
            - --peer-trusted-ca-file=/etc/etcd-tls/ca.crt
            - --peer-cert-file=/etc/etcd-tls/tls.crt
            - --peer-key-file=/etc/etcd-tls/tls.key
          readinessProbe:
            httpGet: {scheme: HTTP, port: 2381, path: /health}
          env:
            - name: POD
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            requests: {cpu: 100m, memory: 256Mi}
          volumeMounts:
            - {name: data, mountPath: /var/lib/etcd}
            - {name: etcd-tls, mountPath: /etc/etcd-tls, readOnly: true}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 8Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: etcd}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: etcd}
