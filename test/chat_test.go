//go:build unix

package test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
	"sond/internal/store/etcdtest"
	"sond/internal/testkit"
	"sond/internal/testkit/need"
)

// A chatMessage is what a room shows of one call of its webhook.
type chatMessage struct {
	Title, Text string
	Link        string `json:"title_link"`
}

// chatRoom stands in for a room's incoming webhook. It returns its address, and a wait for the next message.
func chatRoom(t *testing.T) (url string, next func() chatMessage) {
	messages := make(chan chatMessage, 100)
	room := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var post struct{ Attachments []chatMessage }
		if err := json.NewDecoder(r.Body).Decode(&post); err != nil || len(post.Attachments) != 1 {
			t.Errorf("the room got %v, %v", post, err)
			return
		}
		messages <- post.Attachments[0]
	}))
	t.Cleanup(room.Close)
	return room.URL, func() chatMessage {
		select {
		case m := <-messages:
			return m
		case <-time.After(testkit.Patience):
			t.Fatal("no message reached the room")
			return chatMessage{}
		}
	}
}

// startAlertmanager runs the command that 'sond prometheus' has printed, with a shorter wait for a group to fill.
func startAlertmanager(t *testing.T, dir, printed string) {
	command := strings.Fields(regexp.MustCompile(`prometheus-alertmanager .*`).FindString(printed))
	config := filepath.Join(dir, command[2])
	outputOf(t, dir, need.Program(t, "amtool"), "check-config", config)
	quick := regexp.MustCompile(`group_wait: \w+`).ReplaceAllString(textOf(t, config), "group_wait: 1s")
	testkit.Must(t, os.WriteFile(config, []byte(quick), 0o600))
	inBackground(t, program(t, dir, command...))
}

func TestAProposalReachesChatWithWhatItProposesAndALink(t *testing.T) {
	t.Parallel()
	need.Program(t, "prometheus")
	need.Program(t, "prometheus-alertmanager")
	dir := t.TempDir()
	write := func(name, text string) { testkit.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600)) }
	controller, at, err := serve(dir)
	testkit.Must(t, err)
	defer controller.stop(syscall.SIGKILL)
	write("site.yaml", `
name: hall
labels: {owner: "<!channel> R&D `+"`@all`"+` {{ 1 }}"}
cells: [{name: north, initial_power_dbm: 5}]
slot: {lockstep: true}
policy: {name: uipa}
guard: {advisory: true}
`)
	outputOf(t, dir, "sond", "apply", "site.yaml")
	admin, err := link.ReadCredential(filepath.Join(dir, "sond-data", "admin.credential"))
	testkit.Must(t, err)
	testkit.Play(t, sonv1.NewSiteServiceClient(dial(t, admin)), "hall", 4)

	alertmanager := etcdtest.FreeAddr(t)
	printed := outputOf(t, dir, "sond", "prometheus", "monitoring",
		"--http-addr", at.HTTP, "--alertmanager-addr", alertmanager, "--page-url", "https://sond.example.com/")
	url, next := chatRoom(t)
	write("monitoring/chat.url", url+"\n")
	startAlertmanager(t, dir, printed)
	write("monitoring/prometheus.yml", "global: {evaluation_interval: 1s}\n"+textOf(t, dir, "monitoring/prometheus.yml"))
	startPrometheus(t, "--config.file="+filepath.Join(dir, "monitoring/prometheus.yml"))

	m := next()
	const page = "https://sond.example.com/sites/hall"
	if m.Title != "hall proposes a change of power" || m.Link != page {
		t.Errorf("the message is %+v", m)
	}
	for _, want := range []string{
		`^It would move north from 5 to -?\d+ dBm, because \w`,
		page,
		regexp.QuoteMeta("&lt;!channel&gt; R&amp;D '@all' {{ 1 }}") + "\"?`$",
	} {
		if !regexp.MustCompile(want).MatchString(m.Text) {
			t.Errorf("the message does not match %s:\n%s", want, m.Text)
		}
	}
	approve := strings.Fields(regexp.MustCompile("sond approve [^`]*").FindString(m.Text))
	outputOf(t, dir, approve...)

	// The other alerts take the other route.
	outputOf(t, dir, "amtool", "--alertmanager.url=http://"+alertmanager, "alert", "add", "SondAboveCap",
		"--annotation=summary=A cell is too strong", "--annotation=runbook_url=docs/alerts.md#sondabovecap")
	want := "A cell is too strong\nWhat to do: `docs/alerts.md#sondabovecap`"
	if m := next(); m.Title != "SondAboveCap: 1 firing, 0 resolved" || m.Text != want {
		t.Errorf("the message is %+v", m)
	}
}
