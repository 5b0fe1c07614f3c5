// Package otlp sends spans to an OpenTelemetry collector, in the JSON form of OTLP over HTTP.
package otlp

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/url"
	"time"
)

const (
	requestTimeout = 10 * time.Second
	maxReplyBytes  = 64 << 10
	serverKind     = 2
)

// Span is a request that this process served. It makes a trace of its own.
type Span struct {
	Name       string
	Start, End time.Time
	Attributes []Attribute
}

// Attribute is a named text.
type Attribute struct{ Key, Value string }

// MarshalJSON gives OTLP's KeyValue.
func (a Attribute) MarshalJSON() ([]byte, error) {
	return json.Marshal(struct {
		Key   string            `json:"key"`
		Value map[string]string `json:"value"`
	}{a.Key, map[string]string{"stringValue": a.Value}})
}

// These are OTLP's ExportTraceServiceRequest and its parts.
type (
	request struct {
		ResourceSpans []resourceSpans `json:"resourceSpans"`
	}
	resourceSpans struct {
		Resource   resource     `json:"resource"`
		ScopeSpans []scopeSpans `json:"scopeSpans"`
	}
	resource struct {
		Attributes []Attribute `json:"attributes"`
	}
	scopeSpans struct {
		Spans []span `json:"spans"`
	}
	span struct {
		TraceID    string      `json:"traceId"`
		SpanID     string      `json:"spanId"`
		Name       string      `json:"name"`
		Kind       int         `json:"kind"`
		Start      int64       `json:"startTimeUnixNano,string"`
		End        int64       `json:"endTimeUnixNano,string"`
		Attributes []Attribute `json:"attributes,omitempty"`
	}
)

// Exporter sends to one collector.
type Exporter struct {
	url      string
	resource resource
	client   http.Client
}

// New takes the collector's address with no path, and the attributes that describe this process.
func New(collector *url.URL, self ...Attribute) *Exporter {
	return &Exporter{url: collector.JoinPath("v1", "traces").String(), resource: resource{self}, client: http.Client{
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment}, Timeout: requestTimeout,
		// Spans go only where the operator said.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
}

// Close drops the connection.
func (e *Exporter) Close() { e.client.CloseIdleConnections() }

// Export makes one attempt.
func (e *Exporter) Export(ctx context.Context, spans []Span) error {
	var scope scopeSpans
	for _, s := range spans {
		scope.Spans = append(scope.Spans, span{newID() + newID(), newID(), s.Name, serverKind, s.Start.UnixNano(), s.End.UnixNano(), s.Attributes})
	}
	body, err := json.Marshal(request{[]resourceSpans{{e.resource, []scopeSpans{scope}}}})
	if err != nil {
		return err
	}
	post, err := http.NewRequestWithContext(ctx, http.MethodPost, e.url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	post.Header.Set("Content-Type", "application/json")
	reply, err := e.client.Do(post)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	if _, err = io.Copy(io.Discard, io.LimitReader(reply.Body, maxReplyBytes)); reply.StatusCode/100 != 2 {
		return fmt.Errorf("the collector answered with status %d", reply.StatusCode)
	}
	return err
}

// newID returns eight bytes in hexadecimal. They may not all be zero.
func newID() string { return fmt.Sprintf("%016x", rand.Uint64()|1) }
