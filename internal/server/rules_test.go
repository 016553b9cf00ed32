package server

import (
	"maps"
	"slices"
	"testing"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/status"

	"sond/internal/server/access"
)

func TestEveryMethodHasARowAndEveryRowAMethod(t *testing.T) {
	unserved := maps.Clone(rules)
	for service, info := range (&server{}).grpcServer(health.NewServer()).GetServiceInfo() {
		for _, m := range info.Methods {
			method := "/" + service + "/" + m.Name
			if _, listed := rules[method]; !listed {
				t.Errorf("%s has no row", method)
			}
			delete(unserved, method)
		}
	}
	if left := slices.Sorted(maps.Keys(unserved)); !slices.Equal(left, []string{metricsRoute}) {
		t.Errorf("these rows have no method: %v", left)
	}
}

func TestAMethodWithNoRowIsRefusedEvenToAnAdmin(t *testing.T) {
	s, relayed := &server{Parts: Parts{Metrics: NewMetrics()}}, access.Anonymous()
	relayed.Relayed = true
	for _, c := range []*access.Caller{access.Anonymous(), relayed} {
		if err := s.admit(t.Context(), c, "/son.v1.SiteService/Later", 1); status.Code(err) != codes.PermissionDenied {
			t.Errorf("got %v", err)
		}
	}
}
