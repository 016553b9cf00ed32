# Sends sond's alerts to a chat room, by an incoming webhook in Slack's format.
# 'sond prometheus' writes this file once, so your own edits stay.
global:
  slack_api_url_file: /etc/prometheus/chat.url # the webhook's address, which is a secret

route:
  receiver: chat
  group_by: [alertname]
  group_wait: 30s
  repeat_interval: 1d
  routes:
    # Each proposal needs an answer of its own, so it gets a message of its own.
    - matchers: ['alertname="SondNewProposal"']
      receiver: chat-proposals
      group_by: [site, proposal]
      group_wait: 5s
      repeat_interval: 4d # SondProposalWaiting is the daily reminder

# A site's labels are its operator's text. They are shown as code, with Slack's three control characters escaped,
# so that they can mention nobody and link nowhere. All else is names, and sond's own words.
receivers:
  - name: chat-proposals
    slack_configs:
      - username: sond
        color: warning
        title: '{{ (index .Alerts 0).Annotations.summary }}'
        title_link: '{{ (index .Alerts 0).Annotations.link }}'
        text: |-
          {{ with index .Alerts 0 }}{{ .Annotations.description }}
          Answer at {{ .Annotations.link }} or with `sond approve {{ .Labels.site }} --id {{ .Labels.proposal }}`.
          {{- with .Labels.site_labels }}
          `{{ . | reReplaceAll "&" "&amp;" | reReplaceAll "<" "&lt;" | reReplaceAll ">" "&gt;" | reReplaceAll "`" "'" }}`
          {{- end }}{{ end }}

  - name: chat
    slack_configs:
      - username: sond
        send_resolved: true
        title: '{{ .CommonLabels.alertname }}: {{ len .Alerts.Firing }} firing, {{ len .Alerts.Resolved }} resolved'
        text: |-
          {{ range $i, $alert := .Alerts.Firing }}{{ if lt $i 10 }}{{ .Annotations.summary }}
          {{ end }}{{ end }}{{ if gt (len .Alerts.Firing) 10 }}And more.
          {{ end }}{{ with .CommonAnnotations.runbook_url }}What to do: `{{ . }}`{{ end }}
