package server

import (
	"cmp"

	"google.golang.org/protobuf/proto"

	"sond/internal/field"
	"sond/internal/link"
)

const (
	defaultPageSize = 100
	// maxPageBytes keeps a page of large sites under the 4 MiB that gRPC clients take by default.
	maxPageBytes = 2 << 20
)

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
		bytes += proto.Size(item)
		if i == size || i > 0 && bytes > maxPageBytes {
			return items[:i], token(item)
		}
	}
	return items, ""
}
