// Package deploy holds what an operator installs beside the programs.
package deploy

import "embed"

// Prometheus has the files that 'sond prometheus' writes.
//
//go:embed prometheus/prometheus.yml prometheus/insecure.yml prometheus/sond-alerts.yml prometheus/alertmanager.yml
var Prometheus embed.FS
