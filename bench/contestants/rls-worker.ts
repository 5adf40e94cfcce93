import { createRls } from './rls/app.ts';
import { serveOnNeon } from './serve-on-neon.ts';

export default serveOnNeon(createRls);
