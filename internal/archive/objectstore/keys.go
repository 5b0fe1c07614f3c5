package objectstore

import (
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"
)

const metadataTimeout = 5 * time.Second

// keys finds credentials: in the AWS variables, then the AWS files, then if allowed
// from the machine's role. With none, requests go unsigned.
type keys struct {
	// role is nil unless instance metadata may be asked.
	role credentials.Provider

	mu sync.Mutex
	// source is where value came from, or nil. earlier is the value before it.
	source         credentials.Provider
	value, earlier credentials.Value
	badFile        bool
}

func newKeys(instanceMetadata bool) *keys {
	if !instanceMetadata {
		return &keys{}
	}
	// Metadata never goes through a proxy.
	role := &credentials.IAM{Client: &http.Client{Timeout: metadataTimeout, Transport: &http.Transport{DisableKeepAlives: true}}}
	if os.Getenv("AWS_WEB_IDENTITY_TOKEN_FILE") != "" {
		role.Client.Transport = nil
	} else {
		role.Endpoint = strings.TrimSuffix(os.Getenv("AWS_EC2_METADATA_SERVICE_ENDPOINT"), "/")
	}
	return &keys{role: role}
}

func (k *keys) Retrieve() (credentials.Value, error) { return k.RetrieveWithCredContext(nil) }

func (k *keys) RetrieveWithCredContext(cc *credentials.CredContext) (credentials.Value, error) {
	var source credentials.Provider = &credentials.EnvAWS{}
	value, _ := source.RetrieveWithCredContext(cc)
	if (value.AccessKeyID == "") != (value.SecretAccessKey == "") {
		return value, errors.New("only one of AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY is set: set both")
	}
	var err error
	var badFile bool
	if value.AccessKeyID == "" {
		source = &credentials.FileAWSCredentials{}
		// The error is not passed on, since it may quote a line of the file.
		value, err = source.RetrieveWithCredContext(cc)
		if badFile = err != nil && !errors.Is(err, fs.ErrNotExist); err != nil && os.Getenv("AWS_PROFILE") != "" {
			return value, errors.New("the AWS files give no credentials for the profile that AWS_PROFILE names")
		}
	}
	if value.AccessKeyID == "" && k.role != nil {
		source = k.role
		if value, err = source.RetrieveWithCredContext(cc); err != nil {
			return value, fmt.Errorf("cannot get credentials from instance metadata: %s", err.Error())
		}
	}
	if value.AccessKeyID == "" {
		source, value = nil, credentials.Value{SignerType: credentials.SignatureAnonymous}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.source, k.earlier, k.value, k.badFile = source, k.value, value, badFile
	return value, nil
}

func (k *keys) IsExpired() bool {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.source == nil || k.source.IsExpired()
}

// redact is for a service or a proxy that echoes a request.
func (k *keys) redact(text string) string {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, v := range [...]credentials.Value{k.value, k.earlier} {
		for _, secret := range [...]string{v.SessionToken, v.SecretAccessKey} {
			if secret != "" {
				text = strings.ReplaceAll(text, secret, "[redacted]")
			}
		}
	}
	return text
}

// hint follows the text of a refusal.
func (k *keys) hint() string {
	k.mu.Lock()
	defer k.mu.Unlock()
	switch {
	case k.source != nil:
		return ""
	case k.badFile:
		return " (the AWS files give no usable default profile: correct them, or set AWS_PROFILE)"
	}
	return " (no credentials were found: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or object-store-instance-metadata)"
}
