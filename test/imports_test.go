package test

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"sond/internal/testkit"
)

func TestImportsPointOneWay(t *testing.T) {
	const core = "../internal/pif ../internal/power ../internal/slot ../internal/policy/... ../internal/site ../internal/site/guard"
	for _, rule := range []struct{ packages, list, forbidden, why string }{
		{"../cmd/sbs-agent", "Deps", `^sond/internal/(store|policy|site|controller|server|daemon|demo)(/.*)?$|^gonum.org/v1/plot|^go.etcd.io/etcd`, "the agent runs on small gateways"},
		{core, "Imports", `^(os|net|io/fs|log|math/rand|crypto/rand)(/slog|/http|/exec)?$`, "the core does no I/O, and has no global randomness"},
		{core, "Deps", `^sond/internal/(store|controller|server|agent|sim|demo)`, "the core knows nothing of what runs it"},
		{"../internal/pif ../internal/power", "Deps", `^sond/internal/(policy|slot|site)`, "imports point toward pif and power"},
		{"../internal/store ../internal/store/etcd ../internal/controller", "Deps", `^sond/internal/(controller/cluster|server|agent|sim)`, "the store and the controller know nothing of who calls them"},
		{"../internal/server/web", "Imports", `^sond/internal/(store.*|controller.*|server)$`, "the page is a client of the API, so that the same rules hold for it"},
		{"../internal/sim/...", "Deps", `^sond/internal/(agent|daemon|demo)`, "the simulator needs neither agent nor daemon"},
		{"../api/...", "Deps", `^sond/internal`, "the protocol is the only public package"},
		{"../cmd/...", "Deps", `^testing$|^sond/internal/(testkit.*|.*test)$`, "what serves the tests is not shipped"},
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

func TestInternalHasFewEnoughFoldersToTakeIn(t *testing.T) {
	const most = 22
	folders, err := os.ReadDir("../internal")
	testkit.Must(t, err)
	if len(folders) > most {
		t.Errorf("internal has %d folders, and may have %d: put a small package below the one that it serves", len(folders), most)
	}
}
