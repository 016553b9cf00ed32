package link

import (
	"context"
	"iter"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
)

// MaxPageSize is the most items that a page of any list holds.
const MaxPageSize = 1000

// History yields a site's closed slots, page after page.
func History(
	ctx context.Context, client sonv1.SiteServiceClient, req *sonv1.ListHistoryRequest,
) iter.Seq2[*sonv1.SlotRecord, error] {
	return pages(func(token string) ([]*sonv1.SlotRecord, string, error) {
		req.PageToken = token
		page, err := client.ListHistory(ctx, req)
		return page.GetRecords(), page.GetNextPageToken(), err
	})
}

// Sites yields the status of every site, page after page.
func Sites(ctx context.Context, client sonv1.SiteServiceClient) iter.Seq2[*sonv1.SiteStatus, error] {
	return SomeSites(ctx, client, &sonv1.ListSitesRequest{PageSize: MaxPageSize})
}

// SomeSites yields the status of the sites that a request asks for, page after page.
func SomeSites(
	ctx context.Context, client sonv1.SiteServiceClient, req *sonv1.ListSitesRequest,
) iter.Seq2[*sonv1.SiteStatus, error] {
	return pages(func(token string) ([]*sonv1.SiteStatus, string, error) {
		req.PageToken = token
		page, err := client.ListSites(ctx, req)
		return page.GetSites(), page.GetNextPageToken(), err
	})
}

// Audit yields a site's audit trail, newest first.
func Audit(
	ctx context.Context, client sonv1.SiteServiceClient, req *sonv1.ListAuditRequest,
) iter.Seq2[*sonv1.AuditEntry, error] {
	return pages(func(token string) ([]*sonv1.AuditEntry, string, error) {
		req.PageToken = token
		page, err := client.ListAudit(ctx, req)
		return page.GetEntries(), page.GetNextPageToken(), err
	})
}

// Credentials yields every credential.
func Credentials(ctx context.Context, client sonv1.AdminServiceClient) iter.Seq2[*sonv1.Credential, error] {
	return pages(func(token string) ([]*sonv1.Credential, string, error) {
		page, err := client.ListCredentials(ctx, &sonv1.ListCredentialsRequest{PageSize: MaxPageSize, PageToken: token})
		return page.GetCredentials(), page.GetNextPageToken(), err
	})
}

// Stragglers yields all who have yet to learn the next authority.
func Stragglers(ctx context.Context, client sonv1.AuthorityServiceClient) iter.Seq2[*sonv1.Straggler, error] {
	return pages(func(token string) ([]*sonv1.Straggler, string, error) {
		page, err := client.ListStragglers(ctx, &sonv1.ListStragglersRequest{PageSize: MaxPageSize, PageToken: token})
		return page.GetStragglers(), page.GetNextPageToken(), err
	})
}

// Collect gathers the first items of a list, or with 0 all of them.
func Collect[M proto.Message](list iter.Seq2[M, error], most int) (items []M, err error) {
	for item, err := range list {
		if err != nil {
			return nil, err
		}
		items = append(items, item)
		if len(items) == most {
			break
		}
	}
	return items, nil
}

func pages[M proto.Message](fetch func(token string) (items []M, next string, err error)) iter.Seq2[M, error] {
	return func(yield func(M, error) bool) {
		for token, more := "", true; more; more = token != "" {
			items, next, err := fetch(token)
			if err != nil {
				var none M
				yield(none, err)
				return
			}
			for _, item := range items {
				if !yield(item, nil) {
					return
				}
			}
			token = next
		}
	}
}
