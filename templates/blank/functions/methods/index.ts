// Each export is a remote method, and its name is its action in the policy.
export {};
