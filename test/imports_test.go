package test

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

func TestImportsPointOneWay(t *testing.T) {
	const core = "../internal/pif ../internal/power ../internal/slot ../internal/policy/... ../internal/site"
	for _, rule := range []struct{ packages, list, forbidden, why string }{
		{"../cmd/sbs-agent", "Deps", `^sond/internal/(store|policy|site|controller|server)$|^gonum.org/v1/plot`, "the agent runs on small gateways"},
		{core, "Imports", `^(os|net|io/fs|log|math/rand|crypto/rand)(/slog|/http|/exec)?$`, "the core does no I/O, and has no global randomness"},
		{core, "Deps", `^sond/internal/(store|controller|server|agent|sim)`, "the core knows nothing of what runs it"},
	} {
		args := append([]string{"list", "-f", `{{join .` + rule.list + ` "\n"}}`}, strings.Fields(rule.packages)...)
		out, err := exec.CommandContext(t.Context(), "go", args...).Output() //nolint:gosec // the arguments are those above
		if err != nil || len(out) == 0 {
			t.Fatal(err)
		}
		if found := regexp.MustCompile(`(?m)`+rule.forbidden).FindAllString(string(out), -1); found != nil {
			t.Errorf("%s imports %v, but %s", rule.packages, found, rule.why)
		}
	}
}
