apiVersion: 1
providers:
  - name: sond
    type: file
    options: {path: /etc/sond/dashboards}
