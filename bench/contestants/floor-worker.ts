import { createFloor } from './floor.ts';
import { serveOnNeon } from './serve-on-neon.ts';

export default serveOnNeon(createFloor);
