package agent

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"sond/internal/testkit"
)

func TestMetricsAndHealthFollowTheAgent(t *testing.T) {
	inPlant(t, layout{}, func(t *testing.T, p *plant) {
		cut := p.serve()
		p.start()
		until(5)
		p.pin(10)
		testkit.Must(p.t, os.WriteFile(filepath.Join(p.Dir, "pm", "broken.xml"), []byte("<PmFile>"), 0o600))
		until(21)
		p.wantHealth("ok")
		p.wantMetrics("connected 1", "problems 0", "spooled_reports 0", `waiting_slots{site="s"} 1`,
			`power_dbm{cell="a",site="s"} 10`, `power_writes_total{cell="a",site="s"} 1`, `power_writes_total{cell="b",site="s"} 0`,
			`reports_total{site="s",verdict="accepted"} 2`, `skipped_inputs_total{site="s"} 1`, `failures_total{cell="a",operation="read",site="s"} 0`)
		_, metrics := p.get("/metrics")
		if problems, err := promlint.New(strings.NewReader(metrics)).Lint(); err != nil || problems != nil {
			t.Errorf("the linter found %v, %v", problems, err)
		}

		cut()
		until(35)
		p.wantHealth("no link to the controller")
		p.wantMetrics("connected 0", "problems 1", "spooled_reports 4")
		p.serve()
		until(36)
		p.wantHealth("ok")
		p.wantCredited("straddled 10 10")
	})
}
