package objectstore

import (
	"bytes"
	"cmp"
	"context"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/config"
)

const (
	amazonEndpoint = "https://s3.amazonaws.com"

	// A request has answerTimeout, and a second more for each slowestRate bytes.
	answerTimeout = 20 * time.Second
	slowestRate   = 128 << 10
	listTimeout   = 5 * time.Minute
	maxListed     = 10_000_000

	maxErrorRunes = 300
)

// bucket is a store in S3. It makes each request once: its callers retry.
type bucket struct {
	client       minio.Core
	transport    *http.Transport
	keys         *keys
	name, prefix string
}

func openBucket(at config.StoreLocation, s config.Archive) (Store, error) {
	endpoint, err := config.ParseEndpoint(cmp.Or(s.StoreEndpoint, os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"), amazonEndpoint))
	if err != nil {
		return nil, fmt.Errorf("bad value for object-store-endpoint or AWS_ENDPOINT_URL: %w", err)
	}
	secure := endpoint.Scheme == "https"
	b := &bucket{name: at.Bucket, prefix: strings.TrimPrefix(at.Path+"/", "/"), keys: newKeys(s.InstanceMetadata)}
	if b.transport, err = minio.DefaultTransport(secure); err != nil {
		return nil, err
	}
	b.transport.ResponseHeaderTimeout = answerTimeout
	b.client.Client, err = minio.New(endpoint.Host, &minio.Options{
		Creds: credentials.New(b.keys), Secure: secure, Transport: noWebPages{b.transport}, MaxRetries: 1,
		Region: cmp.Or(s.StoreRegion, os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION")),
	})
	if err != nil {
		return nil, fmt.Errorf("bad value for object-store-endpoint: %w", err)
	}
	return b, nil
}

// noWebPages keeps a console or a proxy's page from passing for an empty bucket.
type noWebPages struct{ http.RoundTripper }

func (t noWebPages) RoundTrip(req *http.Request) (*http.Response, error) {
	resp, err := t.RoundTripper.RoundTrip(req)
	if err == nil && resp.StatusCode == http.StatusOK && strings.HasPrefix(resp.Header.Get("Content-Type"), "text/html") {
		resp.Body.Close()
		return nil, errors.New("the answer is a web page: set object-store-endpoint to the address of the S3 API")
	}
	return resp, err
}

func (b *bucket) Close() error {
	b.transport.CloseIdleConnections()
	return nil
}

func timed(ctx context.Context, size int64) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, answerTimeout+time.Duration(size/slowestRate)*time.Second)
}

// Put sends checksums, so that the service refuses a body that is cut or changed.
func (b *bucket) Put(ctx context.Context, name string, data []byte) error {
	ctx, cancel := timed(ctx, int64(len(data)))
	defer cancel()
	short, long := md5.Sum(data), sha256.Sum256(data)
	_, err := b.client.PutObject(ctx, b.name, b.prefix+name, bytes.NewReader(data), int64(len(data)),
		base64.StdEncoding.EncodeToString(short[:]), hex.EncodeToString(long[:]), minio.PutObjectOptions{DisableContentSha256: true})
	return b.explain(err)
}

func (b *bucket) Get(ctx context.Context, name string, limit int64) ([]byte, error) {
	ctx, cancel := timed(ctx, limit)
	defer cancel()
	body, info, _, err := b.client.GetObject(ctx, b.name, b.prefix+name, minio.GetObjectOptions{})
	if err != nil {
		return nil, b.explain(err)
	}
	defer body.Close()
	// The limit may be far above the size, which is known now.
	if info.Size >= 0 {
		defer time.AfterFunc(answerTimeout+time.Duration(min(info.Size, limit)/slowestRate)*time.Second, cancel).Stop()
	}
	data, err := readAll(body, info.Size, limit)
	return data, b.explain(err)
}

func (b *bucket) List(ctx context.Context, prefix string) (names []string, err error) {
	ctx, cancel := context.WithTimeout(ctx, listTimeout)
	defer cancel()
	for object := range b.client.ListObjectsIter(ctx, b.name, minio.ListObjectsOptions{Prefix: b.prefix + prefix, Recursive: true}) {
		if object.Err != nil {
			return nil, b.explain(object.Err)
		}
		if names = append(names, strings.TrimPrefix(object.Key, b.prefix)); len(names) > maxListed {
			return nil, fmt.Errorf("it holds more than %d objects", maxListed)
		}
	}
	// A listing that is cut off just ends.
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	slices.Sort(names)
	return names, nil
}

func (b *bucket) Delete(ctx context.Context, name string) error {
	ctx, cancel := timed(ctx, 0)
	defer cancel()
	if err := b.explain(b.client.RemoveObject(ctx, b.name, b.prefix+name, minio.RemoveObjectOptions{})); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// refusal is an error that another attempt will not cure.
type refusal string

func (r refusal) Error() string      { return string(r) }
func (refusal) Is(target error) bool { return target == fs.ErrPermission }

// explain makes an error one bounded line with no secret in it, whatever the service said.
func (b *bucket) explain(err error) error {
	if err == nil || errors.Is(err, archive.ErrTooLong) {
		return err
	}
	text := err.Error()
	if failed, ok := errors.AsType[*url.Error](err); ok {
		text = b.client.EndpointURL().Host + ": " + failed.Err.Error()
	}
	answer, answered := errors.AsType[minio.ErrorResponse](err)
	if answered {
		text = fmt.Sprintf("HTTP %d %s: %s", answer.StatusCode, answer.Code, answer.Error())
	}
	text = fmt.Sprintf("%.*s", maxErrorRunes, strings.Join(strings.Fields(b.keys.redact(text)), " "))
	switch {
	case answer.Code == minio.NoSuchKey:
		return fs.ErrNotExist
	case answer.Code == minio.NoSuchBucket:
		return refusal(fmt.Sprintf("there is no bucket %q at %s: create it, or correct object-store", b.name, b.client.EndpointURL().Host))
	case answer.StatusCode == http.StatusForbidden:
		return refusal(text + b.keys.hint())
	}
	return errors.New(text)
}
