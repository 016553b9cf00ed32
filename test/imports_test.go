package test

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

func TestImportsPointOneWay(t *testing.T) {
	const core = "../internal/pif ../internal/power ../internal/slot ../internal/policy/... ../internal/guard ../internal/site"
	for _, rule := range []struct{ packages, list, forbidden, why string }{
		{"../cmd/sbs-agent", "Deps", `^sond/internal/(store|policy|guard|site|controller|cluster|server|web|daemon)(/.*)?$|^gonum.org/v1/plot|^go.etcd.io/etcd`, "the agent runs on small gateways"},
		{core, "Imports", `^(os|net|io/fs|log|math/rand|crypto/rand)(/slog|/http|/exec)?$`, "the core does no I/O, and has no global randomness"},
		{core, "Deps", `^sond/internal/(store|controller|cluster|server|web|agent|sim)`, "the core knows nothing of what runs it"},
		{"../internal/pif ../internal/power", "Deps", `^sond/internal/(policy|slot|guard|site)`, "imports point toward pif and power"},
		{"../internal/store/... ../internal/controller", "Deps", `^sond/internal/(cluster|server|web|agent|sim)`, "the store and the controller know nothing of who calls them"},
		{"../internal/web", "Imports", `^sond/internal/(store|controller|server)`, "the page is a client of the API, so that the same rules hold for it"},
		{"../api/...", "Deps", `^sond/internal`, "the protocol is the only public package"},
		{"../cmd/...", "Deps", `^testing$|^sond/internal/(need|.*test)$`, "what serves the tests is not shipped"},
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
