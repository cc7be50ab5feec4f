apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - base

# components:
#   - monitoring # a ServiceMonitor and the rules, for the Prometheus Operator
#   - keda # scales the workers on the group's lag
#   - shards # for hundreds of partitions with keys

images:
  - name: cotail
    newName: cotail # where you pushed the image
    newTag: 0.2.0
