package server

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/link"
	"sond/internal/server/access"
)

func (s *server) httpHandler(ctx context.Context) (http.Handler, error) {
	conn := &directConn{gate: s.gateUnary, methods: map[string]directMethod{}}
	s.register(conn)
	api, err := s.jsonRoutes(ctx, conn)
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	s.registerPage(mux, conn, s.identified(api))
	mux.Handle(metricsRoute, s.identified(http.HandlerFunc(s.scrape)))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := s.ready(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		_, _ = io.WriteString(w, "ok\n")
	})
	handler := http.NewCrossOriginProtection().Handler(mux)
	if s.Keyring == nil {
		return localOnly(handler), nil
	}
	return handler, nil
}

func (s *server) jsonRoutes(ctx context.Context, conn *directConn) (http.Handler, error) {
	gateway := runtime.NewServeMux(
		runtime.WithMarshalerOption(runtime.MIMEWildcard, &runtime.JSONPb{MarshalOptions: link.JSON}),
		runtime.WithDisablePathLengthFallback(),
		runtime.WithRoutingErrorHandler(refuseRoute),
	)
	mux := http.NewServeMux()
	mux.Handle("/", s.strict(gateway, nil))
	mux.Handle("PUT /v1/sites/{name}", s.strict(gateway, &sonv1.Site{}, "reset_learning", "keep_learning", "dry_run", "note"))
	mux.Handle("DELETE /v1/sites/{name}", s.strict(gateway, nil, "note"))
	mux.Handle("GET /v1/sites", s.strict(gateway, nil, "page_size", "page_token", "search", "selector", "attention_first"))
	mux.Handle("GET /v1/sites/{name}/history",
		s.strict(gateway, nil, "page_size", "page_token", "newest_first", "since", "until"))
	mux.Handle("GET /v1/sites/{name}/report", s.strict(gateway, nil, "first_date", "last_date"))
	mux.Handle("GET /v1/sites/{name}/audit", s.strict(gateway, nil, "page_size", "page_token"))
	for verb, body := range map[string]proto.Message{
		"reset":      &sonv1.ResetSiteRequest{},
		"pause":      &sonv1.PauseSiteRequest{},
		"resume":     &sonv1.ResumeSiteRequest{},
		"revert":     &sonv1.RevertSiteRequest{},
		"pin":        &sonv1.PinCellRequest{},
		"unpin":      &sonv1.UnpinCellRequest{},
		"retry":      &sonv1.RetryCellRequest{},
		"take-out":   &sonv1.TakeOutCellRequest{},
		"bring-back": &sonv1.BringBackCellRequest{},
		"approve":    &sonv1.ApproveProposalRequest{},
		"reject":     &sonv1.RejectProposalRequest{},
	} {
		mux.Handle("POST /v1/sites/{name}/"+verb, s.strict(gateway, body))
	}
	reports := s.strict(gateway, &sonv1.SubmitReportsRequest{})
	reports.refused = s.Metrics.refused.Inc
	mux.Handle("POST /v1/sites/{name}/reports", reports)
	mux.Handle("POST /v1/credentials", s.strict(gateway, &sonv1.Credential{}, "replace"))
	mux.Handle("GET /v1/credentials", s.strict(gateway, nil, "page_size", "page_token"))
	mux.Handle("POST /v1/authority/replace", s.strict(gateway, &sonv1.ReplaceAuthorityRequest{}))
	mux.Handle("POST /v1/authority/confirm", s.strict(gateway, &sonv1.ConfirmAuthorityRequest{}))
	mux.Handle("POST /v1/authority/retire", s.strict(gateway, &sonv1.RetireAuthorityRequest{}))
	mux.Handle("GET /v1/authority/stragglers", s.strict(gateway, nil, "page_size", "page_token"))
	return mux, errors.Join(
		sonv1.RegisterSiteServiceHandlerClient(ctx, gateway, sonv1.NewSiteServiceClient(conn)),
		sonv1.RegisterCellServiceHandlerClient(ctx, gateway, sonv1.NewCellServiceClient(conn)),
		sonv1.RegisterReportServiceHandlerClient(ctx, gateway, sonv1.NewReportServiceClient(conn)),
		sonv1.RegisterAdminServiceHandlerClient(ctx, gateway, sonv1.NewAdminServiceClient(conn)),
		sonv1.RegisterAuthorityServiceHandlerClient(ctx, gateway, sonv1.NewAuthorityServiceClient(conn)),
	)
}

func refuseRoute(
	_ context.Context, _ *runtime.ServeMux, _ runtime.Marshaler, w http.ResponseWriter, r *http.Request, httpStatus int,
) {
	refuse(w, httpStatus, fmt.Errorf("there is no route %s %s", r.Method, field.Quote(r.URL.Path)))
}

// identified refuses a request with no valid credential before its body is read.
func (s *server) identified(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		caller, err := s.identify(r.Header.Get("Authorization"), r.TLS)
		if err != nil {
			w.Header().Set("WWW-Authenticate", `Bearer realm="sond"`)
			refuseCall(w, err)
			return
		}
		w.Header().Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r.WithContext(access.With(r.Context(), caller)))
	})
}

// localOnly turns away a web page that has pointed its own host name at loopback.
func localOnly(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !link.IsLoopback((&url.URL{Host: r.Host}).Hostname()) {
			refuse(w, http.StatusForbidden, fmt.Errorf("host %s: %w", field.Quote(r.Host), link.ErrNotLoopback))
			return
		}
		next.ServeHTTP(w, r)
	})
}

func refuse(w http.ResponseWriter, httpStatus int, cause error) {
	code := codes.InvalidArgument
	switch httpStatus {
	case http.StatusNotFound:
		code = codes.NotFound
	case http.StatusForbidden:
		code = codes.PermissionDenied
	}
	writeError(w, httpStatus, status.New(code, cause.Error()))
}

func refuseCall(w http.ResponseWriter, err error) {
	writeError(w, runtime.HTTPStatusFromCode(status.Code(err)), status.Convert(err))
}

// writeError answers in the form of the gateway's own errors.
func writeError(w http.ResponseWriter, httpStatus int, s *status.Status) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(httpStatus)
	_ = json.NewEncoder(w).Encode(struct {
		Code    codes.Code `json:"code"`
		Message string     `json:"message"`
	}{s.Code(), s.Message()})
}
