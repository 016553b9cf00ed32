package daemon

import (
	"net/http"
	"strings"
	"testing"

	"google.golang.org/grpc/codes"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/store/etcdtest"
	"sond/internal/testkit"
)

func TestAControllerThatStartsOnEtcdServesItsFirstCallers(t *testing.T) {
	t.Parallel()
	o := options(t.TempDir())
	o.Etcd.URLs = []string{etcdtest.Start(t).URL}
	// Each start is a race of the first call with the lease, so one alone would show little.
	for range 5 {
		f := serveWith(t, o)
		_, err := f.sites.GetSite(t.Context(), &sonv1.GetSiteRequest{Name: "none"})
		if status.Code(err) != codes.NotFound {
			t.Errorf("the first call gives %v", err)
		}
		health, err := healthpb.NewHealthClient(f.conn).Check(t.Context(), &healthpb.HealthCheckRequest{})
		if health.GetStatus() != healthpb.HealthCheckResponse_SERVING {
			t.Errorf("its health is %v, %v", health.GetStatus(), err)
		}
		testkit.Must(t, f.stop())
	}
}

func TestAControllerThatLosesEtcdAsItStartsSaysSoAndThenServes(t *testing.T) {
	t.Parallel()
	toEtcd := etcdtest.Start(t).Link(t)
	o := options(t.TempDir())
	o.Etcd.URLs = []string{toEtcd.URL()}
	d, err := Open(t.Context(), o)
	testkit.Must(t, err)
	toEtcd.Cut()
	f := run(t, d)
	code, cause := f.call("GET /readyz", "")
	if code != http.StatusServiceUnavailable || !strings.Contains(cause, "holds no lease") {
		t.Errorf("without etcd it answers %d: %s", code, cause)
	}
	toEtcd.Mend()
	testkit.Until(t, "it is not ready", func() bool {
		code, _ := f.call("GET /readyz", "")
		return code == http.StatusOK
	})
}
