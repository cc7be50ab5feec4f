apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: cotail-shard
spec:
  replicas: 4
  serviceName: cotail-shard
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: cotail, app.kubernetes.io/component: shard}
  template:
    metadata:
      labels: {app.kubernetes.io/name: cotail, app.kubernetes.io/component: shard}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # They would arrive as COTAIL_* variables.
      containers:
        - name: cotail
          image: cotail
          args: [exporter, "--shard=$(SHARD)/4", --listen, ":9764"]
          env:
            - name: SHARD
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['apps.kubernetes.io/pod-index']
            - name: COTAIL_CONFIG
              value: /etc/cotail/cotail.toml
            - name: KAFKA_USERNAME
              valueFrom:
                secretKeyRef: {name: cotail-kafka, key: username}
            - name: KAFKA_PASSWORD
              valueFrom:
                secretKeyRef: {name: cotail-kafka, key: password}
          ports:
            - {name: http, containerPort: 9764}
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {cpu: "2", memory: 2Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: cotail-shard
  labels: {app.kubernetes.io/name: cotail}
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: cotail, app.kubernetes.io/component: shard}
  ports:
    - {name: http, port: 9764, targetPort: http}
