package server

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strconv"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/field"
	"sond/internal/link"
	"sond/internal/store"
)

const (
	defaultPageSize = 100
	// maxPageBytes keeps a page of large sites under the 4 MiB that gRPC clients take by default.
	maxPageBytes = 2 << 20
)

func (s siteService) ListHistory(_ context.Context, req *sonv1.ListHistoryRequest) (*sonv1.ListHistoryResponse, error) {
	size, err := pageSize(req.GetPageSize())
	if err != nil {
		return nil, rpcError(err)
	}
	r := store.Range{From: 1, Backward: req.GetNewestFirst(), Limit: size + 1}
	if token := req.GetPageToken(); token != "" {
		if r.From, err = strconv.ParseInt(token, 10, 64); err != nil || r.From < 1 {
			return nil, foreignToken(token)
		}
	} else if r.Backward {
		r.From = math.MaxInt64
	}
	records, err := s.Controller.History(req.GetName(), r)
	page, next := cutPage(records, size, func(r *sonv1.SlotRecord) string { return strconv.FormatInt(r.GetSlot(), 10) })
	return &sonv1.ListHistoryResponse{Records: page, NextPageToken: next}, rpcError(err)
}

func (s siteService) ListAudit(_ context.Context, req *sonv1.ListAuditRequest) (*sonv1.ListAuditResponse, error) {
	size, err := pageSize(req.GetPageSize())
	if err := cmp.Or(field.Name("name", req.GetName()), err); err != nil {
		return nil, rpcError(err)
	}
	from := store.Newest
	if token := req.GetPageToken(); token != "" {
		if _, err := fmt.Sscanf(token, "%d-%d", &from.Incarnation, &from.Sequence); err != nil {
			return nil, foreignToken(token)
		}
	}
	entries, err := s.Store.Audit(req.GetName(), from, size+1)
	if err == nil && entries == nil && from == store.Newest {
		err = &controller.NotFoundError{Site: req.GetName()}
	}
	page, next := cutPage(entries, size, func(e *sonv1.AuditEntry) string { return fmt.Sprintf("%d-%d", e.GetIncarnation(), e.GetSequence()) })
	return &sonv1.ListAuditResponse{Entries: page, NextPageToken: next}, rpcError(err)
}

func foreignToken(token string) error {
	return rpcError(field.Errorf("page_token", "%s did not come from this call", field.Quote(token)))
}

func pageSize(asked int32) (int, error) {
	if asked < 0 {
		return 0, field.Errorf("page_size", "cannot be negative")
	}
	return min(cmp.Or(int(asked), defaultPageSize), link.MaxPageSize), nil
}

// cutPage returns as many items as fit on a page, and the token of the first that does not.
func cutPage[M proto.Message](items []M, size int, token func(M) string) (page []M, next string) {
	bytes := 0
	for i, item := range items {
		if bytes += proto.Size(item); i == size || i > 0 && bytes > maxPageBytes {
			return items[:i], token(item)
		}
	}
	return items, ""
}
