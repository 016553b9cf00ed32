package server

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strconv"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/field"
	"sond/internal/link"
	"sond/internal/store"
)

// mostScanned bounds the slots that one call looks through for those of a span of time. Its page may then be empty.
const mostScanned = 3 * link.MaxPageSize

func (s siteService) ListHistory(_ context.Context, req *sonv1.ListHistoryRequest) (*sonv1.ListHistoryResponse, error) {
	size, err := pageSize(req.GetPageSize())
	if err != nil {
		return nil, rpcError(err)
	}
	r := store.Range{From: 1, Backward: req.GetNewestFirst(), Limit: size + 1}
	if token := req.GetPageToken(); token != "" {
		r.From, err = strconv.ParseInt(token, 10, 64)
		if err != nil || r.From < 1 {
			return nil, foreignToken(token)
		}
	} else if r.Backward {
		r.From = math.MaxInt64
	}
	if err := checkSpan(req); err != nil {
		return nil, rpcError(err)
	}
	if req.GetSince() != nil || req.GetUntil() != nil {
		r.Limit = mostScanned + 1
	}
	records, err := s.Controller.History(req.GetName(), r)
	var unscanned string
	if len(records) > mostScanned {
		unscanned = slotToken(records[mostScanned])
		records = records[:mostScanned]
	}
	// A clock can be set back, so the slots' times need not be in order.
	records = slices.DeleteFunc(records, func(r *sonv1.SlotRecord) bool { return !link.EndsWithin(r, req) })
	page, next := cutPage(records, size, slotToken)
	return &sonv1.ListHistoryResponse{Records: page, NextPageToken: cmp.Or(next, unscanned)}, rpcError(err)
}

func checkSpan(req *sonv1.ListHistoryRequest) error {
	since, until := req.GetSince(), req.GetUntil()
	switch {
	case since != nil && !since.IsValid():
		return field.Errorf("since", "is not a valid time")
	case until != nil && !until.IsValid():
		return field.Errorf("until", "is not a valid time")
	case since != nil && until != nil && until.AsTime().Before(since.AsTime()):
		return field.Errorf("until", "is before since")
	}
	return nil
}

func slotToken(r *sonv1.SlotRecord) string { return strconv.FormatInt(r.GetSlot(), 10) }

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
	page, next := cutPage(entries, size, auditToken)
	return &sonv1.ListAuditResponse{Entries: page, NextPageToken: next}, rpcError(err)
}

func auditToken(e *sonv1.AuditEntry) string {
	return fmt.Sprintf("%d-%d", e.GetIncarnation(), e.GetSequence())
}
