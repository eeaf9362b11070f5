# The page, which follows the topics of the workers in barwatch.yaml. Set the image, then:
# kubectl create secret generic barwatch-page --from-file BARWATCH_SERVE_TOKEN=token.txt
# kubectl apply --filename deploy/kubernetes/page.yaml
apiVersion: v1
kind: Service
metadata:
  name: barwatch-page
  labels: {app.kubernetes.io/name: barwatch-page}
spec:
  selector: {app.kubernetes.io/name: barwatch-page}
  ports:
    - {name: http, port: 9811, targetPort: http}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: barwatch-page
  labels: {app.kubernetes.io/name: barwatch-page}
spec:
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: barwatch-page}
  template:
    metadata:
      labels: {app.kubernetes.io/name: barwatch-page}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: page
          image: barwatch:0.1.0 # the workers' image
          args: [serve]
          env:
            - {name: BARWATCH_LISTEN, value: "0.0.0.0:9811"}
            - name: NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
            - name: BARWATCH_SERVE_HOSTS
              value: >-
                barwatch-page barwatch-page.$(NAMESPACE) barwatch-page.$(NAMESPACE).svc
                barwatch-page.$(NAMESPACE).svc.cluster.local
          envFrom:
            - configMapRef: {name: barwatch}
            - secretRef: {name: barwatch, optional: true}
            - secretRef: {name: barwatch-page}
          ports:
            - {name: http, containerPort: 9811}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 24
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 10
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 20
            timeoutSeconds: 10
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: cache, mountPath: /var/lib/barwatch}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: cache, emptyDir: {}}
        - {name: tmp, emptyDir: {}} # holds its copy of every symbol's bars
