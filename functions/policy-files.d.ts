// The `Data` rule in wrangler.toml imports these files as bytes.
declare module '*.csv' {
  const bytes: ArrayBuffer;
  export default bytes;
}

declare module '*.conf' {
  const bytes: ArrayBuffer;
  export default bytes;
}
