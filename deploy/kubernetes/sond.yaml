# For agents and operators. TLS goes through to the controllers, and any of them serves every site.
apiVersion: v1
kind: Service
metadata: {name: sond}
spec:
  type: LoadBalancer
  selector: {app: sond}
  ports:
    - {name: grpc, port: 7470}
    - {name: https, port: 7471}
---
# For the controllers among themselves, and for Prometheus.
apiVersion: v1
kind: Service
metadata: {name: controllers}
spec:
  clusterIP: None
  publishNotReadyAddresses: true # a controller takes over sites before its probe has passed
  selector: {app: sond}
  ports:
    - {name: grpc, port: 7470}
    - {name: https, port: 7471}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: sond}
spec:
  serviceName: controllers
  replicas: 3
  selector:
    matchLabels: {app: sond}
  template:
    metadata:
      labels: {app: sond}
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
            matchLabels: {app: sond}
      volumes:
        - name: etcd-tls
          secret: {secretName: etcd-tls, defaultMode: 0440}
        - name: tmp
          emptyDir: {}
      containers:
        - name: sond
          image: sond
          args:
            - serve
            - --data-dir=/var/lib/sond
            - --grpc-addr=:7470
            - --http-addr=:7471
            - --advertise-addr=$(POD).controllers.sond.svc:7470
            - --etcd=https://etcd-0.etcd.sond.svc:2379,https://etcd-1.etcd.sond.svc:2379,https://etcd-2.etcd.sond.svc:2379
            - --etcd-ca=/etc/etcd-tls/ca.crt
            - --etcd-cert=/etc/etcd-tls/tls.crt
            - --etcd-key=/etc/etcd-tls/tls.key
            - --log-format=json
          readinessProbe:
            httpGet: {scheme: HTTPS, port: 7471, path: /readyz}
          livenessProbe:
            httpGet: {scheme: HTTPS, port: 7471, path: /healthz}
            timeoutSeconds: 5
            failureThreshold: 6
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
            - {name: data, mountPath: /var/lib/sond}
            - {name: etcd-tls, mountPath: /etc/etcd-tls, readOnly: true}
            - {name: tmp, mountPath: /tmp}
  # It holds only the first admin's credential, which sond-0 makes as it starts first.
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 1Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: sond}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: sond}
