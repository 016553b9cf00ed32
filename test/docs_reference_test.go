//go:build unix

package test

import (
	"cmp"
	"fmt"
	"os"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
	"sond/internal/server"
	"sond/internal/server/access"
	"sond/internal/testkit"
)

func wantDocumented(t *testing.T, documented, actual []string) {
	t.Helper()
	if diff := gocmp.Diff(slices.Sorted(slices.Values(documented)), slices.Sorted(slices.Values(actual))); diff != "" || actual == nil {
		t.Errorf("the docs (-) differ from the code (+):\n%s", diff)
	}
}

func TestTheDocsRolesAreThoseOfTheServer(t *testing.T) {
	roles := []sonv1.Role{sonv1.Role_ROLE_ADMIN, sonv1.Role_ROLE_OPERATOR, sonv1.Role_ROLE_VIEWER, sonv1.Role_ROLE_AGENT}
	var documented, actual []string
	for _, row := range readDoc(t, "security.md").table("Call | admin | operator | viewer | agent") {
		for _, name := range docText(row[0]).code() {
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

func TestTheDocsLimitsAndCredentialKeysAreTheCodes(t *testing.T) {
	doc := readDoc(t, "security.md")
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
}

// helpOf returns the help of a command, and of all those below it.
func helpOf(t *testing.T, command ...string) (help string) {
	t.Helper()
	own := docText(outputOf(t, "", append(command, "--help")...))
	_, listed, _ := strings.Cut(string(own), "\nUsage:")
	for _, below := range docText(listed).all(`(?m)^  ([a-z]+)  +[A-Z]`) {
		if below != "help" {
			help += helpOf(t, append(slices.Clip(command), below)...)
		}
	}
	return string(own) + help
}

func TestEveryFlagInTheDocsExistsAndEveryOneOfServeIsThere(t *testing.T) {
	t.Parallel()
	help, manual := helpOf(t, "sond")+helpOf(t, "sbs-agent"), docText("")
	others := regexp.MustCompile(`(?m)^\s*(curl|etcd|prometheus|docker compose up|tar|systemctl|systemd-\w+) .*|--quota-backend-bytes`)
	for _, name := range allDocs(t) {
		page := docText(others.ReplaceAllString(string(readDoc(t, name)), ""))
		for _, flag := range page.all("[` ](--[a-z][a-z-]*)") {
			if !strings.Contains(help, flag+" ") {
				t.Errorf("%s: no command has %s", name, flag)
			}
		}
		manual += page
	}
	for _, flag := range docText(helpOf(t, "sond", "serve")).all(`(?m)^ +(--[a-z-]+)`) {
		if manual.all("(`"+flag+"`)") == nil {
			t.Errorf("no page explains %s", flag)
		}
	}
}

func TestEveryLinkInTheDocsLeadsSomewhere(t *testing.T) {
	for _, name := range allDocs(t) {
		for _, target := range readDoc(t, name).all(`\]\(([^):]+)\)`) {
			file, anchor, _ := strings.Cut(target, "#")
			file = path.Join(path.Dir(name), cmp.Or(file, path.Base(name)))
			if _, err := os.Stat(path.Join(docsDir, file)); err != nil {
				t.Errorf("%s: %v", name, err)
			} else if anchor != "" && !slices.Contains(readDoc(t, file).anchors(), anchor) {
				t.Errorf("%s: there is no %s", name, target)
			}
		}
		if name != readme && !strings.Contains(string(readDoc(t, readme)), "(docs/"+name+")") {
			t.Errorf("the README does not list %s", name)
		}
	}
}

func TestTheDocsRoutesAreTheGateways(t *testing.T) {
	var documented, actual []string
	for _, row := range readDoc(t, "api.md").table("Route") {
		documented = append(documented, fmt.Sprint(row[0], row[1], docText(row[2]).code(), docText(row[3]).code()))
	}
	type route struct{ Selector, Get, Put, Post, Delete, Body string }
	for _, r := range yamlOf[struct{ HTTP struct{ Rules []route } }](t, textOf(t, "../api/proto/routes.yaml")).HTTP.Rules {
		method, err := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(r.Selector))
		testkit.Must(t, err)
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
	wantDocumented(t, readDoc(t, "site-file.md").keys("Key"), siteKeys("", (&sonv1.Site{}).ProtoReflect().Descriptor()))
	policies := readDoc(t, "policies.md")
	for _, key := range siteKeys("", (&sonv1.PolicyConfig{}).ProtoReflect().Descriptor()) {
		if top := docText(key).all(`^(\w+)`)[0]; policies.all(`(\b`+top+`\b)`) == nil {
			t.Errorf("policies.md does not have %s", top)
		}
	}
}
