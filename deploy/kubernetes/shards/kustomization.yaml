# A component for a group with more partitions than one exporter can merge. Four shards each merge a
# quarter, and the exporters merge those. For another number, change it here and in shard.yaml.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

resources:
  - shard.yaml

patches:
  - target: {kind: Deployment, name: cotail-exporter}
    patch: |
      - op: replace
        path: /spec/template/spec/containers/0/args
        value:
          - exporter
          - --upstream=http://cotail-shard-0.cotail-shard:9764
          - --upstream=http://cotail-shard-1.cotail-shard:9764
          - --upstream=http://cotail-shard-2.cotail-shard:9764
          - --upstream=http://cotail-shard-3.cotail-shard:9764
          - --listen
          - ":9764"
  - target: {kind: NetworkPolicy, name: cotail}
    patch: |
      - op: add
        path: /spec/ingress/0/from/-
        value:
          podSelector:
            matchLabels: {app.kubernetes.io/name: cotail, app.kubernetes.io/component: exporter}

# In all else a shard's pod is like a worker's.
replacements:
  - source: {kind: Deployment, name: cotail-worker, fieldPath: spec.template.spec.securityContext}
    targets: [{select: {kind: StatefulSet}, fieldPaths: [spec.template.spec.securityContext], options: {create: true}}]
  - source: {kind: Deployment, name: cotail-worker, fieldPath: spec.template.spec.volumes}
    targets: [{select: {kind: StatefulSet}, fieldPaths: [spec.template.spec.volumes], options: {create: true}}]
  - source: {kind: Deployment, name: cotail-worker, fieldPath: spec.template.spec.containers.0.securityContext}
    targets: [{select: {kind: StatefulSet}, fieldPaths: [spec.template.spec.containers.0.securityContext], options: {create: true}}]
  - source: {kind: Deployment, name: cotail-worker, fieldPath: spec.template.spec.containers.0.volumeMounts}
    targets: [{select: {kind: StatefulSet}, fieldPaths: [spec.template.spec.containers.0.volumeMounts], options: {create: true}}]
  - source: {kind: Deployment, name: cotail-worker, fieldPath: spec.template.spec.containers.0.startupProbe}
    targets: [{select: {kind: StatefulSet}, fieldPaths: [spec.template.spec.containers.0.startupProbe], options: {create: true}}]
  - source: {kind: Deployment, name: cotail-worker, fieldPath: spec.template.spec.containers.0.livenessProbe}
    targets: [{select: {kind: StatefulSet}, fieldPaths: [spec.template.spec.containers.0.livenessProbe], options: {create: true}}]
  - source: {kind: Deployment, name: cotail-worker, fieldPath: spec.template.spec.containers.0.readinessProbe}
    targets: [{select: {kind: StatefulSet}, fieldPaths: [spec.template.spec.containers.0.readinessProbe], options: {create: true}}]
