# Three workers that share the bars topic. Set the image and BARWATCH_KAFKA, then:
# kubectl apply --filename deploy/kubernetes/barwatch.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: barwatch
  labels: {app.kubernetes.io/name: barwatch}
data:
  BARWATCH_KAFKA: kafka:9092
  BARWATCH_KAFKA_PARTITIONS: "6"
  BARWATCH_CALENDAR: XNYS
  BARWATCH_WEBHOOK_EVENTS: incidents,briefs
  BARWATCH_LOG_FORMAT: json
  BARWATCH_EVENTS_MAX_AGE: 30d
  # For each worker. Its memory limit then leaves room for half of a failed worker's symbols too.
  BARWATCH_MAX_SYMBOLS: "5000"
---
apiVersion: v1
kind: Service
metadata:
  name: barwatch
  labels: {app.kubernetes.io/name: barwatch}
spec:
  # Each worker is scraped on its own, and most of all when it is not ready.
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: barwatch}
  ports:
    - {name: metrics, port: 9810, targetPort: metrics}
---
# Not a Deployment: a worker's volume holds its undelivered webhook posts, and saves a restore.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: barwatch
  labels: {app.kubernetes.io/name: barwatch}
spec:
  serviceName: barwatch
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: barwatch}
  template:
    metadata:
      labels: {app.kubernetes.io/name: barwatch}
    spec:
      # Service links would set BARWATCH_PORT and the like, which barwatch refuses as unknown.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 90
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: barwatch}
      containers:
        - name: barwatch
          image: barwatch:0.1.0 # build deploy/Dockerfile, and push it to your own registry
          envFrom:
            - configMapRef: {name: barwatch}
            - secretRef: {name: barwatch, optional: true}
          ports:
            - {name: metrics, containerPort: 9810}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 768Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /var/lib/barwatch}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: barwatch
  labels: {app.kubernetes.io/name: barwatch}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {app.kubernetes.io/name: barwatch}
