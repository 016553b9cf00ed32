package access

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/metadata"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/known/emptypb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/link"
	"sond/internal/server/peer"
	"sond/internal/site/sitetest"
	"sond/internal/testkit"
)

// A method says who should be able to call it. That is written here again, so as not to test the server's table against itself.
type method struct {
	roles   string
	ofSite  bool
	request proto.Message
}

// methodsFor returns, by the method's name, a request that would succeed.
func methodsFor(spec *sonv1.Site, st *sonv1.SiteStatus, export []byte, nextAuthority string) map[string]method {
	const all, readers, steerers, reporters = "admin operator viewer agent", "admin operator viewer", "admin operator", "admin agent"
	name, id, reports := spec.GetName(), st.GetProposal().GetId(), sitetest.Reports(st.GetAssignment())
	return map[string]method{
		"GetSite":              {all, true, &sonv1.GetSiteRequest{Name: name}},
		"GetAssignment":        {all, true, &sonv1.GetAssignmentRequest{Name: name}},
		"GetSiteStatus":        {readers, true, &sonv1.GetSiteStatusRequest{Name: name}},
		"GetBelief":            {readers, true, &sonv1.GetBeliefRequest{Name: name}},
		"ListHistory":          {readers, true, &sonv1.ListHistoryRequest{Name: name}},
		"ListAudit":            {readers, true, &sonv1.ListAuditRequest{Name: name}},
		"GetSiteReport":        {readers, true, &sonv1.GetSiteReportRequest{Name: name}},
		"ListSites":            {readers, false, &sonv1.ListSitesRequest{}},
		"PutSite":              {steerers, true, &sonv1.PutSiteRequest{Site: sitetest.Spec(name, "fixed")}},
		"ResetSite":            {steerers, true, &sonv1.ResetSiteRequest{Name: name}},
		"PauseSite":            {steerers, true, &sonv1.PauseSiteRequest{Name: name}},
		"ResumeSite":           {steerers, true, &sonv1.ResumeSiteRequest{Name: name}},
		"RevertSite":           {steerers, true, &sonv1.RevertSiteRequest{Name: name}},
		"PinCell":              {steerers, true, &sonv1.PinCellRequest{Name: name, Cell: "a"}},
		"UnpinCell":            {steerers, true, &sonv1.UnpinCellRequest{Name: name, Cell: "a"}},
		"RetryCell":            {steerers, true, &sonv1.RetryCellRequest{Name: name, Cell: "a"}},
		"TakeOutCell":          {steerers, true, &sonv1.TakeOutCellRequest{Name: name, Cell: "a"}},
		"BringBackCell":        {steerers, true, &sonv1.BringBackCellRequest{Name: name, Cell: "a"}},
		"ApproveProposal":      {steerers, true, &sonv1.ApproveProposalRequest{Name: name, Id: id}},
		"RejectProposal":       {steerers, true, &sonv1.RejectProposalRequest{Name: name, Id: id}},
		"SubmitReports":        {reporters, true, &sonv1.SubmitReportsRequest{Name: name, Reports: reports}},
		"Attach":               {reporters, true, hello(name)},
		"DeleteSite":           {"admin", true, &sonv1.DeleteSiteRequest{Name: name}},
		"ExportSite":           {"admin", true, &sonv1.ExportSiteRequest{Name: name}},
		"ImportSite":           {"admin", false, &sonv1.ImportSiteRequest{Chunk: export}},
		"Backup":               {"admin", false, &sonv1.BackupRequest{}},
		"CreateCredential":     {"admin", false, &sonv1.CreateCredentialRequest{Credential: &sonv1.Credential{Name: "made", Role: viewer}}},
		"ListCredentials":      {"admin", false, &sonv1.ListCredentialsRequest{}},
		"RevokeCredential":     {"admin", false, &sonv1.RevokeCredentialRequest{Name: "spare"}},
		"GetCaller":            {all, false, &sonv1.GetCallerRequest{}},
		"GetAuthority":         {all, false, &sonv1.GetAuthorityRequest{}},
		"ConfirmAuthority":     {all, false, &sonv1.ConfirmAuthorityRequest{Fingerprint: nextAuthority}},
		"ReplaceAuthority":     {"admin", false, &sonv1.ReplaceAuthorityRequest{Again: true}},
		"ListStragglers":       {"admin", false, &sonv1.ListStragglersRequest{}},
		"RetireAuthority":      {"admin", false, &sonv1.RetireAuthorityRequest{Force: true}},
		"Check":                {all, false, &healthpb.HealthCheckRequest{}},
		"List":                 {all, false, &healthpb.HealthListRequest{}},
		"Watch":                {all, false, &healthpb.HealthCheckRequest{}},
		"ServerReflectionInfo": {all, false, listServices},
		"Submit":               {"", true, &peer.SubmitRequest{Batch: &sonv1.ReportBatch{Site: name, Reports: reports}}},
	}
}

var listServices = &reflectionpb.ServerReflectionRequest{MessageRequest: &reflectionpb.ServerReflectionRequest_ListServices{}}

// served asks the daemon for its methods, such as "/son.v1.SiteService/GetSite".
func (f *fleet) served() (methods []string) {
	f.t.Helper()
	s, err := reflectionpb.NewServerReflectionClient(f.admin.conn).ServerReflectionInfo(f.t.Context())
	testkit.Must(f.t, err)
	testkit.Must(f.t, s.Send(listServices))
	reply, err := s.Recv()
	testkit.Must(f.t, err)
	for _, service := range reply.GetListServicesResponse().GetService() {
		found, err := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(service.GetName()))
		testkit.Must(f.t, err)
		for i, all := 0, found.(protoreflect.ServiceDescriptor).Methods(); i < all.Len(); i++ {
			methods = append(methods, "/"+service.GetName()+"/"+string(all.Get(i).Name()))
		}
	}
	return methods
}

// invoke calls a method of any kind with one message, and waits for the first answer.
func (u *user) invoke(ctx context.Context, method string, req proto.Message) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	s, err := u.conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, method)
	if err != nil {
		return err
	}
	_, _ = s.SendMsg(req), s.CloseSend() // if they fail, RecvMsg says why
	if err := s.RecvMsg(&emptypb.Empty{}); !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

type route struct{ Selector, Get, Put, Post, Delete, Body string }

// routes returns the JSON routes, by their method's name.
func routes(t *testing.T) map[string]route {
	t.Helper()
	var file struct{ HTTP struct{ Rules []route } }
	testkit.Must(t, yaml.Unmarshal([]byte(read(t, "../../api/proto/routes.yaml")), &file))
	byName := map[string]route{}
	for _, r := range file.HTTP.Rules {
		byName[path.Ext(r.Selector)[1:]] = r
	}
	return byName
}

func (r route) String() string {
	verbs := map[string]string{r.Get: "GET", r.Put: "PUT", r.Post: "POST", r.Delete: "DELETE"}
	path := cmp.Or(r.Get, r.Put, r.Post, r.Delete)
	return verbs[path] + " " + path
}

// asJSON spells a request for its route.
func (r route) asJSON(site string, req proto.Message) (line, body string) {
	if named, ok := req.(interface{ GetName() string }); ok {
		site = cmp.Or(named.GetName(), site)
	}
	if m := req.ProtoReflect(); r.Body == "*" {
		body = protojson.Format(req)
	} else if r.Body != "" {
		body = protojson.Format(m.Get(m.Descriptor().Fields().ByTextName(r.Body)).Message().Interface())
	}
	return strings.Replace(r.String(), "{name}", site, 1), body
}

func (f *fleet) export(site string) []byte {
	f.t.Helper()
	s, err := f.admin.ExportSite(f.t.Context(), &sonv1.ExportSiteRequest{Name: site})
	testkit.Must(f.t, err)
	export, err := io.ReadAll(link.ChunkReader(s.Recv))
	testkit.Must(f.t, err)
	return export
}

// prepare undoes whatever a call did, and leaves a site with a proposal.
func (f *fleet) prepare(site string, export []byte) map[string]method {
	f.t.Helper()
	// Some of these do not exist.
	_, _ = f.admin.RevokeCredential(f.t.Context(), &sonv1.RevokeCredentialRequest{Name: "made"})
	for _, name := range []string{site, "imported"} {
		_, _ = f.admin.DeleteSite(f.t.Context(), &sonv1.DeleteSiteRequest{Name: name})
	}
	f.create(&sonv1.Credential{Name: "spare", Role: viewer})
	spec := sitetest.Spec(site, "uipa")
	spec.Guard = &sonv1.GuardConfig{Advisory: true}
	f.admin.put(spec)
	for f.admin.status(site).GetProposal() == nil {
		f.admin.play(site, 1)
	}
	if f.admin.authority().GetNextFingerprint() == "" {
		f.replace()
	}
	return methodsFor(spec, f.admin.status(site), export, f.admin.authority().GetNextFingerprint())
}

// state is all that a call could change.
func (f *fleet) state(site string) string {
	f.t.Helper()
	sites, errSites := f.admin.ListSites(f.t.Context(), &sonv1.ListSitesRequest{})
	trail, errTrail := f.admin.ListAudit(f.t.Context(), &sonv1.ListAuditRequest{Name: site, PageSize: 1})
	credentials, err := f.admin.ListCredentials(f.t.Context(), &sonv1.ListCredentialsRequest{})
	testkit.Must(f.t, errors.Join(errSites, errTrail, err))
	return fmt.Sprint(sites.GetTotalSites(), f.admin.status(site).GetAssignment(), trail, credentials, f.admin.authority())
}

var httpStatuses = map[codes.Code]int{codes.OK: http.StatusOK, codes.Unauthenticated: http.StatusUnauthorized, codes.PermissionDenied: http.StatusForbidden}

func TestEveryMethodAsEveryRoleOnItsOwnSiteAndAnothers(t *testing.T) {
	t.Parallel()
	f, routes := serveBrought(t, "imported"), routes(t) // so that retiring the authority cuts off no caller
	export, served := f.export("imported"), f.served()
	type caller struct {
		*user
		role   string // empty for a stranger
		scoped bool
	}
	callers := map[string]caller{"admin": {f.admin, "admin", false}, "no token": {user: f.holder("")}, "a wrong token": {user: f.holder("sond_admin_WRONG")}}
	for _, role := range []sonv1.Role{operator, viewer, agent} {
		word := sonv1.Word(role)
		callers[word], callers["scoped "+word] = caller{f.user(word, role), word, false}, caller{f.user("scoped-"+word, role, "own", "third"), word, true}
	}
	for name := range f.prepare("own", export) {
		if !slices.ContainsFunc(served, func(full string) bool { return path.Base(full) == name }) {
			t.Errorf("%s is not served", name)
		}
	}
	for _, site := range []string{"own", "other"} {
		methods := f.prepare(site, export)
		for _, full := range served {
			name := path.Base(full)
			if _, listed := methods[name]; !listed {
				t.Fatalf("this test does not know who may call %s", full)
			}
			for who, c := range callers {
				want := codes.OK
				if m := methods[name]; c.role == "" {
					want = codes.Unauthenticated
				} else if !slices.Contains(strings.Fields(m.roles), c.role) || m.ofSite && c.scoped && site == "other" {
					want = codes.PermissionDenied
				}
				before := f.state(site)
				if err := c.invoke(t.Context(), full, methods[name].request); status.Code(err) != want {
					t.Errorf("%s of %s, as %s: got %v, want %v", name, site, who, err, want)
				}
				if r, isJSON := routes[name]; isJSON {
					if want == codes.OK {
						methods = f.prepare(site, export)
					}
					if got, text := c.call(r.asJSON(site, methods[name].request)); got != httpStatuses[want] {
						t.Errorf("%v of %s, as %s: got %d %s, want %d", r, site, who, got, text, httpStatuses[want])
					}
				}
				if want == codes.OK {
					methods = f.prepare(site, export)
				} else if f.state(site) != before {
					t.Errorf("%s of %s, as %s: it was refused, and changed something", name, site, who)
				}
			}
		}
	}
}

func TestOnlyHealthAndReadinessAreOpen(t *testing.T) {
	t.Parallel()
	f := serve(t, options(t), "s")
	for _, stranger := range []*user{f.holder(""), f.holder("x"), f.holder(f.admin.target.Token + "A"), f.holder("sond__")} {
		stranger.want("GET /healthz", "", http.StatusOK, "ok")
		stranger.want("GET /readyz", "", http.StatusOK, "ok")
		for _, line := range []string{"GET /metrics", "POST /metrics", "POST /healthz", "GET /v1/unknown", "GET /v1/sites?typo=1", "PATCH /v1/sites/s", "GET /v1/sites/absent"} {
			stranger.want(line, "", http.StatusUnauthorized, `"code":16`)
		}
		for _, page := range []string{"GET /", "GET /sites/s", "POST /sites/s"} {
			stranger.want(page, "", http.StatusUnauthorized, "Sign in")
		}
		wantError(t, stranger.invoke(t.Context(), "/son.v1.SiteService/Unknown", &emptypb.Empty{}), codes.Unauthenticated, "")
	}
	f.user("gateway", agent).want("GET /metrics", "", http.StatusForbidden, "has the role agent, which may not call GET /metrics")
	f.user("night", operator).want("GET /metrics", "", http.StatusOK, "sond_ready 1")
	f.user("prometheus", viewer).want("GET /metrics", "", http.StatusOK, `sond_denied_calls_total{reason="unauthenticated"} 44`)
}

func TestATokenCountsOnlyAsABearers(t *testing.T) {
	t.Parallel()
	f := serve(t, options(t))
	stranger, token := f.holder(""), f.admin.target.Token
	for header, want := range map[string]int{"bearer  " + token: http.StatusOK, token: http.StatusUnauthorized, "Basic " + token: http.StatusUnauthorized, "Bearer": http.StatusUnauthorized} {
		req := stranger.request("GET /v1/caller", nil)
		req.Header.Set("Authorization", header)
		if got, text := stranger.send(req); got != want {
			t.Errorf("%.8s: got %d %s", header, got, text)
		}
	}
	stranger.want("GET /v1/caller?access_token="+token, "", http.StatusUnauthorized, "needs a credential")
}

func TestOnlyAControllerMayCallInAnothersName(t *testing.T) {
	t.Parallel()
	f := serve(t, options(t))
	claim, err := proto.Marshal(&sonv1.Credential{Name: "someone", Role: admin})
	testkit.Must(t, err)
	ctx := metadata.AppendToOutgoingContext(t.Context(), "sond-caller-bin", string(claim))
	for _, u := range []*user{f.holder(""), f.user("gateway", agent), f.admin} {
		_, err := u.GetCaller(ctx, &sonv1.GetCallerRequest{})
		wantError(t, err, codes.Unauthenticated, "only a controller")
	}
}

func TestNeitherPortSpeaksPlainText(t *testing.T) {
	t.Parallel()
	f := serve(t, options(t))
	plain := f.connect(link.Target{})
	if _, err := plain.whoami(); status.Code(err) != codes.Unavailable || !strings.Contains(link.Explain(err), "it needs a credential") {
		t.Errorf("gRPC: %v", err)
	}
	plain.url = "http://" + f.HTTPAddr()
	plain.want("GET /healthz", "", http.StatusBadRequest, "HTTPS")
}

func TestACallerOfSomeSitesSeesNothingOfOthers(t *testing.T) {
	t.Parallel()
	// Its keys lie next to the own site's in the store.
	const secret = "acme-secret"
	f := serve(t, options(t), "acme", secret, "a-secret")
	f.admin.play("acme", 3)
	f.admin.play(secret, 5)
	f.user("secret-agent", agent, secret).attach(secret)
	u := f.user("night", operator, "acme")
	for line, want := range map[string]string{
		"GET /v1/sites":                                `"total_sites":1`,
		"GET /v1/sites?search=sec":                     `"total_sites":0`,
		"GET /v1/sites?page_size=1":                    `"next_page_token":""`,
		"GET /v1/sites?page_token=acme-":               `"sites":[]`,
		"GET /v1/sites?attention_first=true":           `"name":"acme"`,
		"GET /v1/sites/acme/history?page_token=4":      `"records":[]`,
		"GET /v1/sites/acme/audit?page_token=0-0":      `"entries":[]`,
		"GET /v1/sites/acme/audit?page_size=1000":      `"caller":"admin"`,
		"GET /v1/sites/acme/history?newest_first=true": `"records":[{"slot":"3"`,
		"GET /v1/sites/acme/status":                    `"agents":[]`,
		"GET /":                                        "acme",
		"GET /sites/acme":                              "acme",
		"GET /metrics":                                 `sond_learned_slots_total{site="acme"}3`,
	} {
		if code, text := u.call(line, ""); code != http.StatusOK || strings.Contains(text, "secret") || !strings.Contains(strings.ReplaceAll(text, " ", ""), want) {
			t.Errorf("%s: got %d %.400s, want %s", line, code, text, want)
		}
	}
	_, metrics := u.call("GET /metrics", "")
	for line := range strings.Lines(metrics) {
		if !strings.HasPrefix(line, "#") && !strings.Contains(line, `site="acme"`) {
			t.Errorf("it is shown %s", line)
		}
	}
	for _, r := range routes(t) {
		if strings.Contains(r.String(), "/sites/{name}") {
			_, existing := u.call(strings.Replace(r.String(), "{name}", secret, 1), "")
			u.want(strings.Replace(r.String(), "{name}", "absent", 1), "", http.StatusForbidden, strings.ReplaceAll(existing, secret, "absent"))
		}
	}
}

func TestARequestCannotNameOneSiteAndMeanAnother(t *testing.T) {
	t.Parallel()
	f := serve(t, options(t), "own", "other")
	before, u := f.state("other"), f.user("night", operator, "own")
	_, err := u.PutSite(t.Context(), &sonv1.PutSiteRequest{Name: "own", Site: sitetest.Spec("other", "fixed")})
	wantError(t, err, codes.InvalidArgument, `the body says "other"`)
	u.want("PUT /v1/sites/own", `{"name": "other", "cells": [{"name": "a"}, {"name": "b"}]}`, http.StatusBadRequest, "the body says")
	u.want("POST /v1/sites/own/pause", `{"name": "other"}`, http.StatusBadRequest, "the body says")
	u.want("GET /v1/sites/own/status?name=other", "", http.StatusBadRequest, "unknown query parameter")

	gateway := f.user("gateway", agent, "own")
	_, err = gateway.open(t.Context(), hello("own", "other"))
	wantError(t, err, codes.PermissionDenied, `not for site "other"`)
	ack, err := acknowledged(gateway.attach("own"), batch("other", sitetest.Reports(f.admin.status("other").GetAssignment())...))
	if v := ack.GetVerdicts(); len(v) != 2 || v[0] != sonv1.Verdict_VERDICT_REFUSED || !strings.Contains(ack.GetProblems()[0], "not for site") {
		t.Errorf("a batch for another's site got %v, %v", ack, err)
	}
	f.revoke("night")
	f.revoke("gateway")
	if f.state("other") != before {
		t.Error("the other site has changed")
	}
}

func TestTheAuditTrailNamesTheCaller(t *testing.T) {
	t.Parallel()
	f := serve(t, options(t), "s")
	day, night := f.user("day", operator), f.user("night", operator, "s")
	day.put(sitetest.Spec("s", "fixed"))
	night.want("POST /v1/sites/s/pause", `{"note": "stocktaking"}`, http.StatusOK, "")
	day.want("POST /v1/sites/s/pin", `{"cell": "a", "power_dbm": 10}`, http.StatusOK, "")
	export, mover := f.export("s"), f.user("mover", admin)
	mover.want("DELETE /v1/sites/s?note=moved", "", http.StatusOK, "")
	_, err := link.Import(t.Context(), mover, bytes.NewReader(export))
	testkit.Must(t, err)
	var trail []string
	for e, err := range link.Audit(t.Context(), night, &sonv1.ListAuditRequest{Name: "s"}) {
		testkit.Must(t, err)
		if e.GetRule() != sonv1.Rule_RULE_POLICY {
			trail = append(trail, sonv1.Word(e.GetAction())+" "+e.GetCaller())
		}
	}
	for _, want := range []string{"created admin", "configured day", "paused night", "pinned day", "switched day", "deleted mover", "restored mover"} {
		if !slices.Contains(trail, want) {
			t.Errorf("%q is not in %q", want, trail)
		}
	}
}
