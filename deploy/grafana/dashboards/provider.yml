apiVersion: 1
providers:
  - name: oddstree
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
