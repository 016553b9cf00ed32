package access

import (
	"net/http"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/daemon"
	"sond/internal/link"
	"sond/internal/server/trust"
	"sond/internal/server/trust/trusttest"
	"sond/internal/testkit"
	"sond/internal/testkit/need"
)

// serveBrought returns a fleet whose users trust a certificate that the operator brought, and not its own authority.
func serveBrought(t *testing.T, sites ...string) *fleet {
	t.Helper()
	o := options(t)
	ca := trusttest.Authority(t)
	caFile, _ := ca.Write(filepath.Join(o.DataDir, "ca"))
	o.TLS.CertFile, o.TLS.KeyFile = ca.Server("brought", time.Hour).Write(filepath.Join(o.DataDir, "brought"))
	f := serve(t, o, sites...)
	target, err := link.Credential{Token: f.admin.target.Token, CAFile: caFile}.Target()
	testkit.Must(t, err)
	f.admin = f.connect(target)
	return f
}

func (u *user) authority() *sonv1.Authority {
	u.t.Helper()
	reply, err := u.GetAuthority(u.t.Context(), &sonv1.GetAuthorityRequest{})
	testkit.Must(u.t, err)
	return reply.GetAuthority()
}

// replace begins a replacement, or begins it again, and has the admin confirm it.
func (f *fleet) replace() *sonv1.Authority {
	f.t.Helper()
	reply, err := f.admin.ReplaceAuthority(f.t.Context(), &sonv1.ReplaceAuthorityRequest{Again: true})
	testkit.Must(f.t, err)
	f.admin.confirm(reply.GetAuthority())
	return reply.GetAuthority()
}

func (u *user) confirm(a *sonv1.Authority) {
	u.t.Helper()
	_, err := u.ConfirmAuthority(u.t.Context(), &sonv1.ConfirmAuthorityRequest{Fingerprint: a.GetNextFingerprint()})
	testkit.Must(u.t, err)
}

// awaitStragglers reads them one to a page, each as its credential, agent and reason.
func (f *fleet) awaitStragglers(want string) {
	f.t.Helper()
	testkit.Until(f.t, "the stragglers are "+want, func() bool {
		var got []string
		req := &sonv1.ListStragglersRequest{PageSize: 1}
		for more := true; more; more = req.GetPageToken() != "" {
			page, err := f.admin.ListStragglers(f.t.Context(), req)
			testkit.Must(f.t, err)
			for _, s := range page.GetStragglers() {
				got = append(got, s.GetCredential()+"/"+s.GetAgent()+" "+sonv1.Word(s.GetReason()))
			}
			req.PageToken = page.GetNextPageToken()
		}
		return strings.Join(got, ", ") == want
	})
}

// attachAs attaches as an agent that runs one cell, and trusts some authorities.
func (u *user) attachAs(name, cell string, fingerprints ...string) sonv1.AgentService_AttachClient {
	u.t.Helper()
	s, err := sonv1.NewAgentServiceClient(u.conn).Attach(u.t.Context())
	testkit.Must(u.t, err)
	h := &sonv1.Hello{Agent: name, Sites: []*sonv1.SiteCells{{Site: "s", Cells: []string{cell}}}, Authorities: fingerprints}
	testkit.Must(u.t, s.Send(&sonv1.AttachRequest{Message: &sonv1.AttachRequest_Hello{Hello: h}}))
	return s
}

func wantLesson(t *testing.T, s sonv1.AgentService_AttachClient, want *sonv1.Authority) {
	t.Helper()
	for {
		reply, err := s.Recv()
		testkit.Must(t, err)
		if got := reply.GetAuthorityPem(); got == want.GetPem() {
			return
		} else if got != "" {
			t.Fatalf("the agent is told %s, want %s", got, want.GetPem())
		}
	}
}

func TestAgentsThatShareACredentialAndANameAreAwaitedEach(t *testing.T) {
	t.Parallel()
	f := serve(t, options(t), "s")
	shared := f.user("shared", agent)
	old := f.admin.authority().GetFingerprint()
	first := shared.attachAs("gateway", "a", old)
	second := shared.attachAs("gateway", "b", old)
	f.awaitStragglers("")

	a := f.replace()
	wantLesson(t, first, a)
	wantLesson(t, second, a)
	f.awaitStragglers("shared/gateway told, shared/gateway told")
	first = shared.attachAs("gateway", "a", old, a.GetNextFingerprint())
	f.awaitStragglers("shared/gateway told")
	shared.confirm(a) // which does not speak for an agent that says otherwise
	f.admin.want("POST /v1/authority/retire", "{}", http.StatusBadRequest, "holders of 1 credential: shared.")
	shared.attachAs("gateway", "b", old, a.GetNextFingerprint())
	f.awaitStragglers("")

	reply, err := f.admin.RetireAuthority(t.Context(), &sonv1.RetireAuthorityRequest{})
	testkit.Must(t, err)
	if got := reply.GetAuthority(); got.GetFingerprint() != a.GetNextFingerprint() || got.GetNextFingerprint() != "" {
		t.Errorf("what is left is %v", got)
	}
	wantLesson(t, first, reply.GetAuthority())
}

func TestEveryKindOfHolderIsAwaitedUntilItHasTheAuthority(t *testing.T) {
	t.Parallel()
	f := serve(t, options(t), "s")
	f.user("away", agent)
	f.user("monitoring", viewer)
	night := f.user("night", operator)
	released := f.user("released", agent)
	released.attachAs("old", "a")
	f.create(&sonv1.Credential{Name: "brief", Role: viewer, ExpireTime: timestamppb.New(time.Now().Add(time.Second))})
	a := f.replace()
	f.user("later", viewer)
	f.awaitStragglers("away/ unheard, monitoring/ unheard, night/ unheard, released/old cannot_learn")

	night.confirm(a)
	f.user("released", agent).attachAs("old", "a")
	f.awaitStragglers("away/ unheard, monitoring/ unheard")
	f.admin.want("POST /v1/authority/retire", `{"ignore": ["away"]}`, http.StatusBadRequest, "1 credential: monitoring.")

	f.replace() // nobody has this one
	f.awaitStragglers("away/ unheard, later/ unheard, monitoring/ unheard, night/ unheard, released/old cannot_learn")
	night.want("POST /v1/authority/confirm", `{"fingerprint": "`+a.GetNextFingerprint()+`"}`, http.StatusBadRequest, "newest")
	f.admin.want("POST /v1/authority/replace", "", http.StatusBadRequest, "being replaced already")
	f.admin.want("POST /v1/authority/retire", `{"force": true}`, http.StatusOK, `"monitoring"`)
	f.admin.want("POST /v1/authority/retire", `{"force": true}`, http.StatusBadRequest, "not being replaced")
	if _, err := f.holder(night.target.Token).whoami(); !strings.Contains(link.Explain(err), "sond authority learn") {
		t.Errorf("one who was left behind hears %v", err)
	}
}

func TestAnAgentThatTrustsABroughtCertificateIsNotAwaited(t *testing.T) {
	t.Parallel()
	f := serveBrought(t, "s")
	gateway := f.user("gateway", agent)
	f.replace()
	f.awaitStragglers("gateway/ unheard")
	gateway.attach("s")
	f.awaitStragglers("")
}

func TestTheDataFoldersFilesFollowTheAuthority(t *testing.T) {
	t.Parallel()
	o := options(t)
	f := serve(t, o)
	follows := func() {
		want := f.admin.authority().GetPem()
		testkit.Until(t, "both files have "+want, func() bool {
			file, err := link.ReadCredential(filepath.Join(o.DataDir, daemon.AdminFile))
			return err == nil && file.Authority.PEM() == want && read(t, o.DataDir, daemon.AuthorityFile) == want
		})
	}
	f.replace()
	follows()
	f.admin.want("POST /v1/authority/retire", "", http.StatusOK, "")
	follows()
}

func TestANewAdminDuringAReplacementIsNotAwaited(t *testing.T) {
	t.Parallel()
	o := options(t)
	f := serve(t, o)
	f.replace()
	f.stop()
	o.NewAdmin = true
	serve(t, o).awaitStragglers("")
}

func TestGitPassesOverTheDataFoldersSecrets(t *testing.T) {
	t.Parallel()
	need.Program(t, "git")
	o := options(t)
	serve(t, o)
	const script = "git init -q && git check-ignore admin.credential authority.pem sond.db"
	list := exec.CommandContext(t.Context(), "sh", "-c", script)
	list.Dir = o.DataDir
	ignored, err := list.Output()
	if err != nil || string(ignored) != "admin.credential\nsond.db\n" {
		t.Errorf("git ignores %q: %v", ignored, err)
	}
}

func TestThePeersTokenGivesNoSecretAndEndsWithTheReplacementsFirstStep(t *testing.T) {
	t.Parallel()
	o := options(t)
	serve(t, o, "s").stop()
	stored, _, err := o.Open(t.Context())
	testkit.Must(t, err)
	state, err := trust.LoadAuthority(stored)
	testkit.Must(t, err)
	testkit.Must(t, stored.Close())

	f := serve(t, o)
	claim, err := proto.Marshal(&sonv1.Credential{Name: "admin", Role: admin})
	testkit.Must(t, err)
	ctx := metadata.AppendToOutgoingContext(t.Context(), "sond-caller-bin", string(claim))
	peer := f.connect(state.PeerTarget())
	for _, method := range []string{
		sonv1.AdminService_Backup_FullMethodName,
		sonv1.AdminService_CreateCredential_FullMethodName,
		sonv1.AuthorityService_ReplaceAuthority_FullMethodName,
	} {
		wantError(t, peer.invoke(ctx, method, &sonv1.BackupRequest{}), codes.PermissionDenied, "no controller may relay")
	}
	stream, err := peer.open(ctx, hello("s"))
	testkit.Must(t, err)

	f.replace()
	_, err = stream.Recv()
	wantError(t, err, codes.Canceled, "")
	_, err = peer.GetSite(ctx, &sonv1.GetSiteRequest{Name: "s"})
	wantError(t, err, codes.Unauthenticated, "only a controller")
	_, err = f.connect(state.PeerTarget()).GetSite(ctx, &sonv1.GetSiteRequest{Name: "s"})
	wantError(t, err, codes.Unavailable, "unknown authority")
}
