// The local stand-in for Neon's HTTP endpoint.
import { startGateway } from '../../toolkit/local/gateway.ts';
import { answerParent } from './child.ts';
import { keepConnections } from './keep-connections.ts';

keepConnections();
answerParent(async (databaseUrl: string) => (await startGateway(databaseUrl)).url);
