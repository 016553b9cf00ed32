//go:build unix

package test

import (
	"cmp"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/access"
	"sond/internal/link"
	"sond/internal/need"
	"sond/internal/server"
)

// An operatorDoc is the text of a page under docs.
type operatorDoc string

func readOperatorDoc(t *testing.T, name string) operatorDoc {
	t.Helper()
	return operatorDoc(textOf(t, "../docs", name))
}

// table returns the rows under a first heading, with each cell trimmed.
func (d operatorDoc) table(heading string) (rows [][]string) {
	_, rest, _ := strings.Cut(string(d), "\n| "+heading+" |")
	rest, _, _ = strings.Cut(rest, "\n\n")
	for _, line := range strings.Split(strings.TrimSuffix(rest, "\n"), "\n")[2:] {
		cells := strings.Split(line[1:len(line)-1], "|")
		for i := range cells {
			cells[i] = strings.TrimSpace(cells[i])
		}
		rows = append(rows, cells)
	}
	return rows
}

func (d operatorDoc) all(pattern string) (found []string) {
	for _, m := range regexp.MustCompile(pattern).FindAllStringSubmatch(string(d), -1) {
		found = append(found, m[1])
	}
	return found
}

func (d operatorDoc) blocks(language string) []string {
	return d.all("(?s)```" + language + "\n(.*?)```")
}

func (d operatorDoc) code() []string { return d.all("`([^`]+)`") }

// keys returns the code in a table's first column.
func (d operatorDoc) keys(heading string) (keys []string) {
	for _, row := range d.table(heading) {
		keys = append(keys, operatorDoc(row[0]).code()...)
	}
	return keys
}

func wantDocumented(t *testing.T, documented, actual []string) {
	t.Helper()
	if diff := gocmp.Diff(slices.Sorted(slices.Values(documented)), slices.Sorted(slices.Values(actual))); diff != "" || actual == nil {
		t.Errorf("the docs (-) differ from the code (+):\n%s", diff)
	}
}

func TestTheDocsRolesAreThoseOfTheServer(t *testing.T) {
	roles := []sonv1.Role{sonv1.Role_ROLE_ADMIN, sonv1.Role_ROLE_OPERATOR, sonv1.Role_ROLE_VIEWER, sonv1.Role_ROLE_AGENT}
	var documented, actual []string
	for _, row := range readOperatorDoc(t, "security.md").table("Call | admin | operator | viewer | agent") {
		for _, name := range operatorDoc(row[0]).code() {
			documented = append(documented, name+" "+strings.Join(row[1:], ","))
		}
	}
	add := func(name, method string) {
		var marks []string
		for _, role := range roles {
			marks = append(marks, map[bool]string{true: "yes"}[server.May(role, method)])
		}
		actual = append(actual, name+" "+strings.Join(marks, ","))
	}
	add("GET /metrics", "GET /metrics")
	for _, pkg := range []protoreflect.FullName{"son.v1", "peer", "grpc.health.v1", "grpc.reflection.v1"} {
		protoregistry.GlobalFiles.RangeFilesByPackage(pkg, func(file protoreflect.FileDescriptor) bool {
			for i := range file.Services().Len() {
				for k, service := 0, file.Services().Get(i); k < service.Methods().Len(); k++ {
					name := string(service.Methods().Get(k).Name())
					add(name, fmt.Sprintf("/%s/%s", service.FullName(), name))
				}
			}
			return true
		})
	}
	wantDocumented(t, documented, actual)
}

func TestTheDocsLimitsFlagsAndCredentialKeysAreTheCodes(t *testing.T) {
	doc := readOperatorDoc(t, "security.md")
	rows := doc.table("What")
	for i, limit := range []int{access.DefaultLimits.Rate, access.DefaultLimits.Streams, access.MaxUnanswered, sonv1.MaxMessageBytes, sonv1.MaxBatch, sonv1.MaxNoteBytes} {
		if strings.Fields(strings.ReplaceAll(rows[i][1], ",", ""))[0] != strconv.Itoa(limit) {
			t.Errorf("%v: the limit is %d", rows[i], limit)
		}
	}
	var keys []string
	for f := range reflect.TypeFor[link.Credential]().Fields() {
		keys = append(keys, f.Tag.Get("json"))
	}
	wantDocumented(t, doc.keys("Key of the file"), keys)
	help := ""
	for _, command := range []string{"serve", "join", "credential create", "pin", "approve", "audit", "simulate", "init"} {
		help += outputOf(t, t.TempDir(), strings.Fields("sond "+command+" --help")...)
	}
	for _, flag := range (doc + readOperatorDoc(t, "guards.md")).all("[` ](--[a-z][a-z-]*)") {
		if !strings.Contains(help, flag+" ") {
			t.Errorf("no command has %s", flag)
		}
	}
}

func TestTheDocsRoutesAreTheGateways(t *testing.T) {
	var documented, actual []string
	for _, row := range readOperatorDoc(t, "api.md").table("Route") {
		documented = append(documented, fmt.Sprint(row[0], row[1], operatorDoc(row[2]).code(), operatorDoc(row[3]).code()))
	}
	type route struct{ Selector, Get, Put, Post, Delete, Body string }
	for _, r := range yamlOf[struct{ HTTP struct{ Rules []route } }](t, textOf(t, "../api/proto/routes.yaml")).HTTP.Rules {
		method, err := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(r.Selector))
		must(t, err)
		url := cmp.Or(r.Get, r.Put, r.Post, r.Delete)
		var query, body []string
		for i, fields := 0, method.(protoreflect.MethodDescriptor).Input().Fields(); i < fields.Len(); i++ {
			switch name := fields.Get(i).TextName(); {
			case name == r.Body || strings.Contains(url, "{"+name+"}"):
			case r.Body == "*":
				body = append(body, name)
			default:
				query = append(query, name)
			}
		}
		verb := map[string]string{r.Get: "GET", r.Put: "PUT", r.Post: "POST", r.Delete: "DELETE"}[url]
		actual = append(actual, fmt.Sprint("`"+verb+" "+url+"`", "`"+path.Ext(r.Selector)[1:]+"`", query, body))
	}
	wantDocumented(t, documented, actual)
}

// siteKeys spells out a message's keys. The policy's have a page of their own.
func siteKeys(prefix string, m protoreflect.MessageDescriptor) (keys []string) {
	for i := range m.Fields().Len() {
		switch f := m.Fields().Get(i); {
		case f.Message() == nil || f.IsMap() || f.Name() == "policy":
			keys = append(keys, prefix+f.TextName())
		case f.IsList():
			keys = append(keys, siteKeys(prefix+f.TextName()+"[].", f.Message())...)
		default:
			keys = append(keys, siteKeys(prefix+f.TextName()+".", f.Message())...)
		}
	}
	return keys
}

func TestTheDocsSiteKeysAreTheProtocols(t *testing.T) {
	wantDocumented(t, readOperatorDoc(t, "site-file.md").keys("Key"), siteKeys("", (&sonv1.Site{}).ProtoReflect().Descriptor()))
	policies := readOperatorDoc(t, "policies.md")
	for _, key := range siteKeys("", (&sonv1.PolicyConfig{}).ProtoReflect().Descriptor()) {
		if top := operatorDoc(key).all(`^(\w+)`)[0]; policies.all(`(\b`+top+`\b)`) == nil {
			t.Errorf("policies.md does not have %s", top)
		}
	}
}

// An operatorShell is a folder in which 'sond serve' runs, on free ports.
type operatorShell struct {
	t       *testing.T
	dir     string
	serving logLine
}

func newOperatorShell(t *testing.T) operatorShell {
	t.Helper()
	dir := t.TempDir()
	p, serving, err := serve(dir)
	must(t, err)
	t.Cleanup(func() { p.stop(syscall.SIGTERM) })
	return operatorShell{t, dir, serving}
}

func (s operatorShell) run(script string) string {
	s.t.Helper()
	return outputOf(s.t, s.dir, "sh", "-ec", strings.ReplaceAll(script, link.DefaultHTTPAddr, s.serving.HTTP))
}

func (s operatorShell) write(name, text string) string {
	s.t.Helper()
	must(s.t, os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o600))
	return filepath.Join(s.dir, name)
}

func TestTheDocsCommandsForCredentialsAndGuardsWork(t *testing.T) {
	t.Parallel()
	s, guards := newOperatorShell(t), readOperatorDoc(t, "guards.md")
	s.write("plain.yaml", readOperatorDoc(t, "site-file.md").blocks("yaml")[0])
	s.write("site.yaml", guards.blocks("yaml")[0])
	s.run("sond apply plain.yaml; sond apply site.yaml")
	out, proposals := "", []string{"0", "10"}
	for line := range strings.Lines(strings.Join((readOperatorDoc(t, "security.md") + guards).blocks("sh"), "")) {
		if strings.HasPrefix(line, "sond approve") || strings.HasPrefix(line, "sond reject") {
			// This policy wants the initial powers, and so proposes new ones at once.
			site := strings.ReplaceAll(guards.blocks("yaml")[0], "initial_power_dbm: 5", "initial_power_dbm: "+proposals[0])
			s.run("sond apply " + s.write("advisory.yaml", site+"  advisory: true\npolicy: {name: fixed}\n"))
			proposals = proposals[1:]
		}
		out += s.run(line)
	}
	for _, want := range []string{"wrote agent.credential", "night-shift: revoked", "reverted by admin\n    why: complaints", "approved by admin", "rejected by admin", "\nunguarded "} {
		if !strings.Contains(out, want) {
			t.Errorf("%q is not in:\n%s", want, out)
		}
	}
}

func TestTheDocsClientsWork(t *testing.T) {
	t.Parallel()
	need.Program(t, "curl")
	s, doc := newOperatorShell(t), readOperatorDoc(t, "api.md")
	if out := s.run(doc.blocks("sh")[0]); !regexp.MustCompile(`"slot": ?"2"`).MatchString(out) {
		t.Errorf("curl got %s", out)
	}
	out := outputOf(t, ".", "go", "run", s.write("agent.go", doc.blocks("go")[0]), s.serving.GRPC, filepath.Join(s.dir, "sond-data/authority.pem"), filepath.Join(s.dir, "script.token"))
	if !strings.Contains(out, "slot 20 VERDICT_ACCEPTED") || strings.Contains(out, "REFUSED") {
		t.Errorf("the agent printed %s", out)
	}
}
