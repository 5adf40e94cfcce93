import { createApi } from 'rowgate';
import model from '../policies/model.conf';
import lines from '../policies/policy.csv';
import { roles } from '../policies/roles.ts';
import * as schema from '../schema/index.ts';
import { resources, settings } from '../schema/resources.ts';
import * as methods from './methods/index.ts';

export default createApi({ schema, policy: { model, lines }, roles, resources, methods, ...settings });
