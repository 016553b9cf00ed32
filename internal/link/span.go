package link

import sonv1 "sond/api/proto/son/v1"

// EndsWithin reports whether a slot is among those that a request's since and until ask for.
func EndsWithin(r *sonv1.SlotRecord, req *sonv1.ListHistoryRequest) bool {
	end := r.GetEndTime().AsTime()
	early := req.GetSince() != nil && !end.After(req.GetSince().AsTime())
	late := req.GetUntil() != nil && end.After(req.GetUntil().AsTime())
	return !early && !late
}
